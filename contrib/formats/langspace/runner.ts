import { setImmediate } from 'node:timers/promises';
import { type Context, SkillError } from 'agent-apps';
import { isFatal, together } from '../shared/calls.js';
import { type Data, toText } from '../shared/values.js';
import { callAgent } from './agents.js';
import { writeFile } from './files.js';
import { isTrue, plain, RunError, render, StepResult } from './library.js';
import type { Program } from './program.js';
import { paramsOf, withDefaults } from './schemas.js';
import { type Run, Scope } from './scope.js';
import {
  constantOf,
  type Entry,
  type Expression,
  entriesOf,
  type Nested,
  type Of,
  referenceOf,
  settingOf,
} from './syntax.js';
import { declareServers, runScript, runTool } from './tools.js';

const most = { depth: 32, entries: 200_000 };
const usualPasses = 10;

/** What running some entries has left. */
interface Progress {
  last?: StepResult;
  isBroken?: boolean;
}

export class Runner implements Run {
  now: Promise<string> | undefined;
  private count = 0;

  constructor(
    readonly program: Program,
    readonly ctx: Context,
    readonly config: Entry[],
  ) {}

  async start(call: Of<'call'>, scope: Scope): Promise<unknown> {
    return (await this.use(call, [], scope.variables.get('input'), '', scope)).output;
  }

  /** Runs a block that can be run, with its hooks. `code` takes the place of a script's own. */
  async runBlock(
    block: Nested,
    input: unknown,
    given: Data,
    depth = 0,
    code?: unknown,
  ): Promise<StepResult> {
    if (depth > most.depth)
      throw new SkillError(
        'LIMIT',
        `${block.name} runs within itself past the limit of ${most.depth} levels`,
      );
    const scope = new Scope(this, input, withDefaults(block, given), depth);
    if (block.type === 'script') return new StepResult(await runScript(block, scope, code));
    if (block.type === 'agent') return callAgent(block, [], input, block.name, scope);
    if (block.type === 'tool')
      return new StepResult(await declareServers(scope).then(() => runTool(block, scope)));
    if (block.type === 'pipeline' && isTrue(await scope.get(block.entries, 'require_approval')))
      await this.approve(block, '', scope);
    return this.withHooks(block, scope, () =>
      block.type === 'pipeline' ? this.runPipeline(block, scope) : this.runStep(block, scope),
    );
  }

  private async withHooks(
    { entries }: Nested,
    scope: Scope,
    work: () => Promise<StepResult>,
  ): Promise<StepResult> {
    const runHooks = async (output: unknown, error: string, name: string): Promise<void> => {
      const hooks = [entries, entriesOf(settingOf(entries, 'hooks'))].flatMap(
        (list) => settingOf(list, name) ?? [],
      );
      if (hooks.length > 0) scope.variables.set('output', output).set('error', error);
      for (const hook of hooks)
        await (hook.kind === 'block'
          ? this.runEntries(hook.entries, scope, {}, true)
          : scope.evaluate(hook));
    };
    const result = await work().catch(async (error) => {
      // A hook that fails must not hide why the work did.
      for (const name of isFatal(error, this.ctx) ? [] : ['on_failure', 'on_error', 'on_complete'])
        await runHooks('', error.message, name).catch((failure) =>
          this.ctx.log.warn(`${name}: ${failure.message}`),
        );
      throw error;
    });
    await runHooks(result.output, '', 'on_success').finally(() =>
      runHooks(result.output, '', 'on_complete'),
    );
    return result;
  }

  private async runPipeline({ entries }: Nested, scope: Scope): Promise<StepResult> {
    const { last } = await this.runEntries(entries, scope, {});
    const output = settingOf(entries, 'output');
    const isTarget = isFile(output) || constantOf(output) === 'stdout';
    const value = output && !isTarget ? plain(await scope.evaluate(output)) : last?.output;
    const tokens = [...scope.steps.values()].reduce((sum, step) => sum + step.tokens, 0);
    return new StepResult(value, tokens, await this.deliver(output, value, scope));
  }

  /** An intent, a trigger and a step all give an input to something, and may write what comes of it. */
  private async runStep(block: Nested, scope: Scope): Promise<StepResult> {
    const { entries, name } = block;
    const [target, output] = [
      settingOf(entries, 'use', 'run', 'execute'),
      settingOf(entries, 'output'),
    ];
    const input = settingOf(entries, 'input')
      ? await scope.get(entries, 'input')
      : this.usualInput(block, scope);
    const needsApproval = isTrue(await scope.get(entries, 'require_approval'));
    if (needsApproval && !isFile(output)) await this.approve(block, '', scope);
    const asksModel = settingOf(entries, 'tools', 'prompt', 'instruction', 'scripts');
    const result = target
      ? await this.use(target, entries, input, name, scope)
      : asksModel
        ? await callAgent(undefined, entries, input, name, scope)
        : new StepResult(input);
    if (block.type === 'step' && constantOf(output) === 'stdout')
      await scope.manager.invoke('gateway-send', { text: render(result) });
    if (needsApproval && isFile(output)) await this.approve(block, render(result), scope);
    return new StepResult(
      result.output,
      result.tokens,
      await this.deliver(output, result.output, scope),
    );
  }

  /** A step that says nothing of its input follows on from the one before it. */
  private usualInput({ type, entries }: Nested, { steps, variables }: Scope): unknown {
    const before =
      type === 'step' && !settingOf(entries, 'prompt', 'context')
        ? [...steps.values()].at(-1)
        : undefined;
    return before ? before.output : variables.get('input');
  }

  private async use(
    target: Expression,
    entries: Entry[],
    input: unknown,
    label: string,
    scope: Scope,
  ): Promise<StepResult> {
    const {
      type = 'agent',
      name = toText(constantOf(target)),
      settings = [],
    } = referenceOf(target) ?? {};
    const block = this.program.find(
      type,
      toText(target.kind === 'call' ? await scope.evaluate(target.args[0] as Expression) : name),
    );
    if (!block)
      return scope.at(target, () => Promise.reject(new RunError(`There is no ${type} "${name}"`)));
    if (type === 'agent')
      return callAgent(
        block,
        [...entries, ...settings],
        settingOf(settings, 'input') ? await scope.get(settings, 'input') : input,
        label || name,
        scope,
      );
    const { input: given = input, params, ...named } = await scope.map(settings);
    const passed = {
      ...(type === 'pipeline' || type === 'intent' ? (scope.variables.get('params') as Data) : {}),
      ...(params as Data),
      ...named,
    };
    const code = Object.hasOwn(paramsOf(block.entries).properties, 'code') ? undefined : named.code;
    return scope.at(target, () => this.runBlock(block, given, passed, scope.depth + 1, code));
  }

  private async approve({ entries, name }: Nested, shown: string, scope: Scope): Promise<void> {
    const prompt = [
      shown,
      (await scope.text(entries, 'approval_prompt')) ?? `Go ahead with ${name}?`,
    ]
      .filter(Boolean)
      .join('\n\n');
    if (
      (await scope.manager.invoke(
        'gateway-receive',
        { prompt, choices: ['yes', 'no'] },
        { label: name },
      )) !== 'yes'
    )
      throw new SkillError('DENIED', `${name} was not approved`);
  }

  private async deliver(
    output: Expression | undefined,
    value: unknown,
    scope: Scope,
  ): Promise<string[]> {
    return isFile(output)
      ? [await writeFile(toText(await scope.evaluate(output.args[0] as Expression)), value, scope)]
      : [];
  }

  /** In written order. In a hook, fields are statements too. */
  private async runEntries(
    entries: Entry[],
    scope: Scope,
    progress: Progress,
    isHook = false,
  ): Promise<Progress> {
    for (const entry of entries) {
      if (progress.isBroken) break;
      await this.tick();
      if (entry.kind === 'nested') await this.runNested(entry, scope, progress);
      else if (entry.kind === 'loop')
        await this.runLoop(
          entry.entries,
          Array.from({ length: entry.max ?? usualPasses }),
          undefined,
          scope,
          progress,
          isHook,
        );
      else if (entry.kind !== 'field' || isHook || entry.key === 'break_if')
        await this.runStatement(entry, scope, progress, isHook);
    }
    return progress;
  }

  private async runStatement(
    entry: Exclude<Entry, { kind: 'nested' | 'loop' }>,
    scope: Scope,
    progress: Progress,
    isHook: boolean,
  ): Promise<void> {
    const { variables } = scope;
    if (entry.kind === 'field' && entry.key === 'output' && isFile(entry.value))
      return void (await this.deliver(
        entry.value,
        variables.get('error') || variables.get('output'),
        scope,
      ));
    const value = plain(await scope.evaluate(entry.value));
    if (entry.kind === 'field' && entry.key === 'break_if') progress.isBroken = value === true;
    else if (entry.kind === 'set') variables.set(entry.key, value);
    else if (entry.kind === 'if')
      await this.runEntries(
        isTrue(value) ? entry.entries : entry.otherwise,
        scope,
        progress,
        isHook,
      );
    else if (entry.kind === 'for')
      await this.runLoop(entry.entries, [value ?? []].flat(), entry.key, scope, progress, isHook);
    else if (entry.kind === 'branch') {
      const [label, body] =
        [toText(value).trim(), 'default']
          .map((wanted) => entry.cases.find(([other]) => other === wanted))
          .find(Boolean) ?? [];
      if (body) await this.runNested(body, scope, progress);
      variables.set('branch', {
        output: body && progress.last?.output,
        case: label ?? '',
        success: body !== undefined,
      });
    }
  }

  private async runNested(block: Nested, scope: Scope, progress: Progress): Promise<void> {
    const note = (name: string, result: StepResult): void => {
      // The newest comes last, also if it has run before.
      scope.steps.delete(name);
      scope.steps.set(name, result);
      progress.last = result;
    };
    const perform = (step: Nested): Promise<StepResult> =>
      this.withHooks(step, scope, () => this.runStep(step, scope));
    if (block.type === 'step') note(block.name, await perform(block));
    else if (block.type === 'parallel') {
      const steps = block.entries.filter((entry) => entry.kind === 'nested');
      const results = await together(steps.map(perform));
      for (const [index, { name }] of steps.entries()) note(name, results[index] as StepResult);
    } else if (block.type === 'pipeline' && this.program.find('pipeline', block.name))
      note(
        block.name,
        await this.runBlock(
          this.program.find('pipeline', block.name) as Nested,
          scope.variables.get('input'),
          scope.variables.get('params') as Data,
          scope.depth + 1,
        ),
      );
    else if (block.type === 'case' || block.type === 'pipeline')
      await this.runEntries(block.entries, scope, progress);
  }

  private async runLoop(
    entries: Entry[],
    items: unknown[],
    name: string | undefined,
    scope: Scope,
    progress: Progress,
    isHook: boolean,
  ): Promise<void> {
    const outer = scope.variables.get('iteration');
    for (const [index, item] of items.entries()) {
      scope.variables.set('iteration', index + 1);
      if (name) scope.variables.set(name, item);
      await this.tick();
      if ((await this.runEntries(entries, scope, progress, isHook)).isBroken) break;
    }
    if (outer !== undefined) scope.variables.set('iteration', outer);
    progress.isBroken = false;
  }

  /** Loops that call nothing must still hear of Ctrl-C, and must end. */
  private async tick(): Promise<void> {
    if (++this.count % 1000 === 0) await setImmediate(undefined, { signal: this.ctx.signal });
    if (this.count > most.entries)
      throw new SkillError('LIMIT', `The run is past the limit of ${most.entries} statements`);
  }
}

function isFile(output: Expression | undefined): output is Of<'call'> {
  return (
    output?.kind === 'call' &&
    output.of.kind === 'word' &&
    output.of.name === 'file' &&
    output.args.length > 0
  );
}
