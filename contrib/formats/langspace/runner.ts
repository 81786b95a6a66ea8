import { setImmediate } from 'node:timers/promises';
import { type Context, SkillError } from 'agent-apps';
import { isFatal, together } from '../shared/calls.js';
import { type Data, paragraphs, toList, toText } from '../shared/values.js';
import { callAgent } from './agents.js';
import { writeFile } from './files.js';
import { isTrue, render, StepResult, unwrap } from './library.js';
import type { Program } from './program.js';
import { paramsOf, withDefaults } from './schemas.js';
import { type Run, Scope } from './scope.js';
import {
  constantOf,
  type Entry,
  type Expression,
  type ExpressionOf,
  entriesOf,
  type Nested,
  referenceOf,
  settingOf,
} from './syntax.js';
import { declareServers, runScript, runTool } from './tools.js';

const maxDepth = 32;
const maxStatements = 200_000;
const defaultPasses = 10;

/** The state of a pipeline's or a hook's body while it runs. */
interface Frame {
  scope: Scope;
  /** In a hook, fields are statements too. */
  isHook: boolean;
  lastStep?: StepResult;
  /** Whether a `break_if` has held. */
  isBroken?: boolean;
}

export class Runner implements Run {
  now: Promise<string> | undefined;
  private statementCount = 0;

  constructor(
    readonly program: Program,
    readonly ctx: Context,
    readonly config: Entry[],
  ) {}

  async start(call: ExpressionOf<'call'>, scope: Scope): Promise<unknown> {
    const { output } = await this.use(call, [], scope.variables.get('input'), '', scope);
    return output;
  }

  /** Runs a block that can be run, with its hooks. `code` takes the place of a script's own. */
  async runBlock(
    block: Nested,
    input: unknown,
    args: Data,
    depth = 0,
    code?: unknown,
  ): Promise<StepResult> {
    if (depth > maxDepth) {
      throw new SkillError(
        'LIMIT',
        `${block.name} runs within itself past the limit of ${maxDepth} levels`,
      );
    }
    const scope = new Scope(this, input, withDefaults(block, args), depth);
    if (block.type === 'script') return new StepResult(await runScript(block, scope, code));
    if (block.type === 'agent') return callAgent(block, [], input, block.name, scope);
    if (block.type === 'tool') {
      await declareServers(scope);
      return new StepResult(await runTool(block, scope));
    }
    if (block.type !== 'pipeline') return this.runStepWithHooks(block, scope);
    if (isTrue(await scope.get(block.entries, 'require_approval'))) {
      await this.approve(block, '', scope);
    }
    return this.withHooks(block, scope, () => this.runPipeline(block, scope));
  }

  private runStepWithHooks(block: Nested, scope: Scope): Promise<StepResult> {
    return this.withHooks(block, scope, () => this.runStep(block, scope));
  }

  private async withHooks(
    block: Nested,
    scope: Scope,
    work: () => Promise<StepResult>,
  ): Promise<StepResult> {
    let result: StepResult;
    try {
      result = await work();
    } catch (error) {
      if (!isFatal(error, this.ctx)) await this.runFailureHooks(block, error as Error, scope);
      throw error;
    }
    const outcome = { output: result.output, error: '' };
    try {
      await this.runHooks(block, 'on_success', outcome, scope);
    } finally {
      await this.runHooks(block, 'on_complete', outcome, scope);
    }
    return result;
  }

  private async runFailureHooks(block: Nested, error: Error, scope: Scope): Promise<void> {
    for (const name of ['on_failure', 'on_error', 'on_complete']) {
      try {
        await this.runHooks(block, name, { output: '', error: error.message }, scope);
      } catch (hookError) {
        // A hook that fails must not hide why the work did.
        this.ctx.log.warn(`${name}: ${(hookError as Error).message}`);
      }
    }
  }

  /** A hook may be written in the block itself, or under its `hooks`. */
  private async runHooks(
    { entries }: Nested,
    name: string,
    outcome: { output: unknown; error: string },
    scope: Scope,
  ): Promise<void> {
    const groupedEntries = entriesOf(settingOf(entries, 'hooks'));
    const hooks = [entries, groupedEntries].flatMap((list) => settingOf(list, name) ?? []);
    if (hooks.length === 0) return;
    scope.variables.set('output', outcome.output);
    scope.variables.set('error', outcome.error);
    for (const hook of hooks) {
      if (hook.kind === 'block') await this.runEntries(hook.entries, { scope, isHook: true });
      else await scope.evaluate(hook);
    }
  }

  private async runPipeline({ entries }: Nested, scope: Scope): Promise<StepResult> {
    const frame: Frame = { scope, isHook: false };
    await this.runEntries(entries, frame);
    const output = settingOf(entries, 'output');
    const isDestination = isFile(output) || constantOf(output) === 'stdout';
    const value =
      output && !isDestination ? unwrap(await scope.evaluate(output)) : frame.lastStep?.output;
    const tokens = [...scope.steps.values()].reduce((sum, step) => sum + step.tokens, 0);
    const files = await this.deliver(output, value, scope);
    return new StepResult(value, tokens, files);
  }

  /**
   * An intent, a trigger and a step all give an input to something, and may write what comes of it.
   */
  private async runStep(block: Nested, scope: Scope): Promise<StepResult> {
    const { entries } = block;
    const output = settingOf(entries, 'output');
    const input = settingOf(entries, 'input')
      ? await scope.get(entries, 'input')
      : this.defaultInput(block, scope);
    // A step that writes a file is approved once its result can be shown; any other, beforehand.
    const needsApproval = isTrue(await scope.get(entries, 'require_approval'));
    if (needsApproval && !isFile(output)) await this.approve(block, '', scope);
    const result = await this.perform(block, input, scope);
    if (block.type === 'step' && constantOf(output) === 'stdout') {
      await scope.manager.invoke('gateway-send', { text: render(result) });
    }
    if (needsApproval && isFile(output)) await this.approve(block, render(result), scope);
    const files = await this.deliver(output, result.output, scope);
    return new StepResult(result.output, result.tokens, files);
  }

  /** A step that neither uses something nor asks a model passes its input on. */
  private async perform(
    { entries, name }: Nested,
    input: unknown,
    scope: Scope,
  ): Promise<StepResult> {
    const target = settingOf(entries, 'use', 'run', 'execute');
    if (target) return this.use(target, entries, input, name, scope);
    const asksModel = settingOf(entries, 'tools', 'prompt', 'instruction', 'scripts');
    if (asksModel) return callAgent(undefined, entries, input, name, scope);
    return new StepResult(input);
  }

  /** A step that says nothing of its input follows on from the one before it. */
  private defaultInput({ type, entries }: Nested, { steps, variables }: Scope): unknown {
    const followsOn = type === 'step' && !settingOf(entries, 'prompt', 'context');
    const previous = [...steps.values()].at(-1);
    return followsOn && previous ? previous.output : variables.get('input');
  }

  /** Runs what a reference such as `agent("x")` names. A bare name is that of an agent. */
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
    const evaluatedName =
      target.kind === 'call' ? await scope.evaluate(target.args[0] as Expression) : name;
    const block = this.program.find(type, toText(evaluatedName));
    if (!block) throw scope.failureAt(target, `There is no ${type} "${name}"`);
    if (type === 'agent') {
      const agentInput = settingOf(settings, 'input') ? await scope.get(settings, 'input') : input;
      return callAgent(block, [...entries, ...settings], agentInput, label || name, scope);
    }
    const { input: blockInput = input, params, ...namedArgs } = await scope.map(settings);
    const inherited = type === 'pipeline' || type === 'intent' ? scope.params : {};
    const args = { ...inherited, ...(params as Data), ...namedArgs };
    const isCodeAParam = Object.hasOwn(paramsOf(block.entries).properties, 'code');
    const code = isCodeAParam ? undefined : namedArgs.code;
    return scope.at(target, () => this.runBlock(block, blockInput, args, scope.depth + 1, code));
  }

  private async approve({ entries, name }: Nested, preview: string, scope: Scope): Promise<void> {
    const question = (await scope.text(entries, 'approval_prompt')) ?? `Go ahead with ${name}?`;
    const args = { prompt: paragraphs([preview, question]), choices: ['yes', 'no'] };
    const answer = await scope.manager.invoke('gateway-receive', args, { label: name });
    if (answer !== 'yes') throw new SkillError('DENIED', `${name} was not approved`);
  }

  /** Writes the value if the output is a file, and gives the paths that it has written. */
  private async deliver(
    output: Expression | undefined,
    value: unknown,
    scope: Scope,
  ): Promise<string[]> {
    if (!isFile(output)) return [];
    const name = toText(await scope.evaluate(output.args[0] as Expression));
    return [await writeFile(name, value, scope)];
  }

  private async runEntries(entries: Entry[], frame: Frame): Promise<void> {
    for (const entry of entries) {
      if (frame.isBroken) break;
      await this.tick();
      await this.runEntry(entry, frame);
    }
  }

  private async runEntry(entry: Entry, frame: Frame): Promise<void> {
    if (entry.kind === 'nested') return this.runNested(entry, frame);
    if (entry.kind === 'field') return this.runField(entry.key, entry.value, frame);
    if (entry.kind === 'loop') {
      const passes = Array.from({ length: entry.max ?? defaultPasses });
      return this.runLoop(entry.entries, passes, undefined, frame);
    }
    const value = unwrap(await frame.scope.evaluate(entry.value));
    if (entry.kind === 'set') {
      frame.scope.variables.set(entry.key, value);
    } else if (entry.kind === 'if') {
      await this.runEntries(isTrue(value) ? entry.entries : entry.otherwise, frame);
    } else if (entry.kind === 'for') {
      await this.runLoop(entry.entries, toList(value), entry.key, frame);
    } else if (entry.kind === 'branch') {
      await this.runBranch(entry.cases, toText(value).trim(), frame);
    }
  }

  private async runField(key: string, value: Expression, frame: Frame): Promise<void> {
    const { scope } = frame;
    if (key === 'break_if') {
      frame.isBroken = unwrap(await scope.evaluate(value)) === true;
      return;
    }
    if (!frame.isHook) return;
    if (key === 'output' && isFile(value)) {
      const content = scope.variables.get('error') || scope.variables.get('output');
      await this.deliver(value, content, scope);
    } else {
      await scope.evaluate(value);
    }
  }

  private async runBranch(cases: [string, Nested][], value: string, frame: Frame): Promise<void> {
    const caseFor = (text: string): [string, Nested] | undefined =>
      cases.find(([label]) => label === text);
    const [label = '', body] = caseFor(value) ?? caseFor('default') ?? [];
    if (body) await this.runNested(body, frame);
    const output = body ? frame.lastStep?.output : undefined;
    frame.scope.variables.set('branch', { output, case: label, success: body !== undefined });
  }

  private async runNested(block: Nested, frame: Frame): Promise<void> {
    const { scope } = frame;
    const pipeline =
      block.type === 'pipeline' ? this.program.find('pipeline', block.name) : undefined;
    if (block.type === 'step') {
      recordStep(block.name, await this.runStepWithHooks(block, scope), frame);
    } else if (block.type === 'parallel') {
      const steps = block.entries.filter((entry) => entry.kind === 'nested');
      const results = await together(steps.map((step) => this.runStepWithHooks(step, scope)));
      for (const [index, { name }] of steps.entries()) {
        recordStep(name, results[index] as StepResult, frame);
      }
    } else if (pipeline) {
      const input = scope.variables.get('input');
      const result = await this.runBlock(pipeline, input, scope.params, scope.depth + 1);
      recordStep(block.name, result, frame);
    } else if (block.type === 'case' || block.type === 'pipeline') {
      // The fields of a case are settings, also within a hook.
      const { isHook } = frame;
      frame.isHook = false;
      await this.runEntries(block.entries, frame);
      frame.isHook = isHook;
    }
  }

  private async runLoop(
    body: Entry[],
    items: unknown[],
    itemName: string | undefined,
    frame: Frame,
  ): Promise<void> {
    const { variables } = frame.scope;
    const outerIteration = variables.get('iteration');
    for (const [index, item] of items.entries()) {
      variables.set('iteration', index + 1);
      if (itemName) variables.set(itemName, item);
      await this.tick();
      await this.runEntries(body, frame);
      if (frame.isBroken) break;
    }
    if (outerIteration !== undefined) variables.set('iteration', outerIteration);
    frame.isBroken = false;
  }

  /** Yields now and then, so that Ctrl-C can stop even a loop that calls nothing. */
  private async tick(): Promise<void> {
    this.statementCount++;
    if (this.statementCount % 1000 === 0) {
      await setImmediate(undefined, { signal: this.ctx.signal });
    }
    if (this.statementCount > maxStatements) {
      throw new SkillError('LIMIT', `The run is past the limit of ${maxStatements} statements`);
    }
  }
}

function recordStep(name: string, result: StepResult, frame: Frame): void {
  // Deleting it first puts a step that has run before at the end of the map.
  frame.scope.steps.delete(name);
  frame.scope.steps.set(name, result);
  frame.lastStep = result;
}

function isFile(output: Expression | undefined): output is ExpressionOf<'call'> {
  return (
    output?.kind === 'call' &&
    output.of.kind === 'word' &&
    output.of.name === 'file' &&
    output.args.length > 0
  );
}
