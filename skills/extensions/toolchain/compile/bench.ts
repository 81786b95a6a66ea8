import { SkillError, toText } from 'agent-apps';
import { type Data, own, toJson } from '#core/data';
import { digestOf } from '#core/digest';
import { listFaults } from '#core/faults';
import type { Plan } from '#kernel/cascade/planner';
import type { Call } from '#kernel/context/context';
import { createCall } from '#kernel/context/invoke';
import { toFailure } from '#kernel/modules/failure';
import { Request } from '../../../pipeline/matching/request.js';
import { expand } from '../../../pipeline/prompt-composer.js';
import type { Directive } from '../../../pipeline/prompt-parser.js';
import { type Ending, runSandboxed } from '../../../tools/sandbox/index.js';
import { nameOf, Script } from '../examples/example.js';
import type { Case } from './cases.js';
import { askJudgement, judgementArgs } from './judgement.js';
import type { Source } from './source.js';

export interface Trial extends Ending {
  error?: SkillError;
  script: Script;
  /** What `agent` answered. */
  judgements: unknown[];
}

/** Runs a candidate on one case. No call that it makes is really made, except to `agent` if the model may be asked. */
export class TestBench {
  /** The answers of `agent` that the latest candidate used, by a digest of the question. */
  used: Data = {};

  constructor(
    readonly call: Call,
    readonly source: Source,
    private readonly plan: Plan,
    private readonly judge: { answers: Data; mayAsk: boolean },
  ) {}

  async run(code: string, item: Case, mayAsk = this.judge.mayAsk): Promise<Trial> {
    const script = new Script(item.calls);
    const judgements: unknown[] = [];
    const context = this.contextFor(item.args);
    const { value: args, faults } = context.validator('params')?.(item.args) ?? {
      value: item.args,
    };
    if (faults)
      throw new SkillError(
        'FAILED',
        `The example ${nameOf(item)} does not match params:\n${listFaults(faults)}`,
        {
          where: this.source.entry.source,
        },
      );
    context.args = args;
    const inputs: Data = {};
    for (const directive of this.source.inputs)
      inputs[directive.source] = await this.inputOf(directive, item, script, context);
    let outage: unknown;
    const invoke = async (ref: unknown, given: unknown): Promise<unknown> => {
      if (ref !== 'agent') return this.answerCall(String(ref), given, script);
      const answer = script.lists('agent')
        ? script.answer('agent', given)
        : await this.ask(given, script, context, mayAsk).catch((error) => {
            if (!script.hasStrayed) outage = error;
            throw error;
          });
      judgements.push(answer);
      return answer;
    };
    const ending = await runSandboxed(context, {
      code,
      args,
      inputs,
      repeatable: true,
      invoke,
    }).catch((thrown) => ({
      error: toFailure(thrown, this.call.host.modules),
    }));
    this.call.signal.throwIfAborted();
    // A model that is down says nothing about the candidate.
    if (['MODEL', 'BUDGET'].includes(own(outage, 'code') as string)) throw outage;
    return { ...ending, script, judgements };
  }

  private async answerCall(name: string, args: unknown, script: Script): Promise<unknown> {
    const { snapshot, host } = this.call;
    const tool = snapshot.catalog.find(name);
    const start = { host, parent: this.call, requester: { kind: 'sandbox' as const } };
    const made =
      tool &&
      createCall(
        await snapshot.plan(await snapshot.complete(tool), false),
        args as Data,
        start,
        snapshot,
      );
    if (!made || !new Request(made).isCoveredBy(this.source.allowed))
      throw script.refuse(
        `it called ${name} with ${toJson(args)}, which allowed-tools does not allow`,
      );
    const { value, faults } = made.validator('params')?.(made.args) ?? { value: args };
    if (faults)
      throw script.refuse(`it called ${name} with wrong arguments:\n${listFaults(faults)}`);
    return script.answer(name, value);
  }

  /** The model answers a question once. After that, the answer is replayed. */
  private async ask(
    given: unknown,
    script: Script,
    context: Call,
    mayAsk: boolean,
  ): Promise<unknown> {
    const { answers } = this.judge;
    let args: Data;
    try {
      args = judgementArgs(given);
    } catch {
      throw script.refuse('it called agent with tools');
    }
    const key = digestOf(args).slice(0, 16);
    if (!Object.hasOwn(answers, key)) {
      if (!mayAsk)
        throw script.refuse(
          'it called agent, which the example does not list, and there is no model to ask',
        );
      answers[key] = await askJudgement(context, args);
    }
    this.used[key] = answers[key];
    return answers[key];
  }

  private async inputOf(
    directive: Directive,
    item: Case,
    script: Script,
    context: Call,
  ): Promise<string> {
    const { source, name, label } = directive;
    const given = item.inputs?.[source];
    if (given !== undefined) return given;
    if (name === 'skill' && script.lists(label.trim()))
      return toText(
        script.answer(label.trim(), item.calls?.find(({ skill }) => skill === label.trim())?.args),
      );
    if (['env', 'config', 'context', 'path', 'inline'].includes(name))
      return expand(directive, context);
    const hint = `Give each example what it would be: inputs: { ${JSON.stringify(source)}: … }`;
    throw new SkillError(
      'FAILED',
      `The example ${nameOf(item)} does not say what ${source} gives, and a compile does not run it`,
      { where: this.source.entry.source, hint },
    );
  }

  /** A call of the skill that is never made, for its settings, its schemas and its directives. */
  contextFor(args: Data): Call {
    const { host, snapshot } = this.call;
    return createCall(
      this.plan,
      args,
      { host, parent: this.call, requester: { kind: 'code' } },
      snapshot,
    );
  }
}
