import { SkillError, toText, type Validator } from 'agent-apps';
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
import { createIdleCall } from '../calls.js';
import { nameOf } from '../examples/example.js';
import { Script } from '../examples/script.js';
import type { Case } from './cases.js';
import { askJudgement, judgementArgs } from './judgement.js';
import type { Source } from './source.js';

/** One run of a candidate on one case. */
export interface Trial extends Ending {
  error?: SkillError;
  script: Script;
  /** What `agent` answered. */
  judgements: unknown[];
}

/** What answers a candidate's calls of `agent`. */
export interface Judge {
  /** The answers that the model has given so far, by a digest of the question. */
  answers: Data;
  /** Whether a new question may be put to the model. */
  mayAsk: boolean;
}

/** These directives only read, so a compile may run them when a case does not give their value. */
const harmlessDirectives = ['env', 'config', 'context', 'path', 'inline'];
const outageCodes: unknown[] = ['MODEL', 'BUDGET'];

/**
 * Runs a candidate on one case. No call that the candidate makes is really made, except to `agent`
 * if the model may be asked.
 */
export class TestBench {
  /** The answers of `agent` that the latest candidate used, by a digest of the question. */
  usedAnswers: Data = {};

  constructor(
    readonly call: Call,
    readonly source: Source,
    private readonly plan: Plan,
    private readonly judge: Judge,
  ) {}

  async run(code: string, testCase: Case, mayAsk = this.judge.mayAsk): Promise<Trial> {
    const script = new Script(testCase.calls);
    const context = this.contextFor(testCase);
    const inputs: Data = {};
    for (const directive of this.source.inputs) {
      inputs[directive.source] = await this.inputOf(directive, testCase, script, context);
    }

    const judgements: unknown[] = [];
    // The candidate may catch this error, so it is kept here.
    let modelError: unknown;
    const invoke = async (ref: unknown, args: unknown): Promise<unknown> => {
      if (ref !== 'agent') return this.answerCall(String(ref), args, script);
      try {
        const answer = await this.answerJudgement(args, script, context, mayAsk);
        judgements.push(answer);
        return answer;
      } catch (error) {
        if (!script.hasStrayed) modelError = error;
        throw error;
      }
    };

    const job = { code, args: context.args, inputs, repeatable: true, invoke };
    const ending = await runSandboxed(context, job).catch((thrown) => ({
      error: toFailure(thrown, this.call.host.modules),
    }));
    this.call.signal.throwIfAborted();
    // A model that is down says nothing about the candidate.
    if (outageCodes.includes(own(modelError, 'code'))) throw modelError;
    return { ...ending, script, judgements };
  }

  /** The validator of the skill's `params` or `returns`, if it has that schema. */
  validator(key: 'params' | 'returns'): Validator | undefined {
    return createIdleCall(this.plan, {}, this.call).validator(key);
  }

  /** A call of the skill with the arguments of a case, and their defaults. */
  private contextFor(testCase: Case): Call {
    const context = createIdleCall(this.plan, testCase.args, this.call);
    const validate = context.validator('params');
    if (!validate) return context;
    const { value, faults } = validate(testCase.args);
    if (faults) {
      const message = `The example ${nameOf(testCase)} does not match params:\n${listFaults(faults)}`;
      throw new SkillError('FAILED', message, { where: this.source.entry.source });
    }
    context.args = value;
    return context;
  }

  /** Answers from the script, once the call has passed the checks that a real one would meet. */
  private async answerCall(name: string, args: unknown, script: Script): Promise<unknown> {
    const toolCall = await this.createToolCall(name, args as Data);
    if (!toolCall || !new Request(toolCall).isCoveredBy(this.source.allowed)) {
      const reason = `it called ${name} with ${toJson(args)}, which allowed-tools does not allow`;
      throw script.refuse(reason);
    }
    const validate = toolCall.validator('params');
    if (!validate) return script.answer(name, args);
    const { value, faults } = validate(toolCall.args);
    if (faults) {
      throw script.refuse(`it called ${name} with wrong arguments:\n${listFaults(faults)}`);
    }
    return script.answer(name, value);
  }

  private async createToolCall(name: string, args: Data): Promise<Call | undefined> {
    const { snapshot, host } = this.call;
    const tool = snapshot.catalog.find(name);
    if (!tool) return undefined;
    const plan = await snapshot.plan(await snapshot.complete(tool), { isRoot: false });
    const start = { host, parent: this.call, requester: { kind: 'sandbox' as const } };
    return createCall(plan, args, start, snapshot);
  }

  /** Unless the case has the answer, the model gives it once. After that, it is replayed. */
  private async answerJudgement(
    args: unknown,
    script: Script,
    context: Call,
    mayAsk: boolean,
  ): Promise<unknown> {
    if (script.lists('agent')) return script.answer('agent', args);
    let question: Data;
    try {
      question = judgementArgs(args);
    } catch {
      throw script.refuse('it called agent with tools');
    }

    const { answers } = this.judge;
    const key = digestOf(question).slice(0, 16);
    if (!Object.hasOwn(answers, key)) {
      if (!mayAsk) {
        throw script.refuse(
          'it called agent, which the example does not list, and there is no model to ask',
        );
      }
      answers[key] = await askJudgement(context, question);
    }
    this.usedAnswers[key] = answers[key];
    return answers[key];
  }

  /** What a directive gives in one case. */
  private async inputOf(
    directive: Directive,
    testCase: Case,
    script: Script,
    context: Call,
  ): Promise<string> {
    const { source, name } = directive;
    const statedInput = testCase.inputs?.[source];
    if (statedInput !== undefined) return statedInput;
    if (name === 'skill') {
      const canned = testCase.calls?.find(({ skill }) => skill === directive.label.trim());
      if (canned) return toText(script.answer(canned.skill, canned.args));
    }
    if (harmlessDirectives.includes(name)) return expand(directive, context);

    const message = `The example ${nameOf(testCase)} does not say what ${source} gives, and a compile does not run it`;
    const hint = `Give each example what it would be: inputs: { ${JSON.stringify(source)}: … }`;
    throw new SkillError('FAILED', message, { where: this.source.entry.source, hint });
  }
}
