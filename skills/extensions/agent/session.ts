import {
  type AnyContext,
  abortError,
  type Call,
  isMap,
  KiB,
  messageOf,
  own,
  type Requester,
  SkillError,
  toFailure,
  toText,
} from '#kernel';
import { checkBudgets, type Tokens } from '../budget/index.js';
import { type Answer, resultTool } from './answer.js';
import { Requests } from './requests.js';
import type { ModelSettings } from './settings.js';
import type { Tool, ToolSpec } from './tool.js';
import { Turnstile } from './turnstile.js';

/** What a provider is called with. */
export interface ProviderArgs {
  prompt: string;
  system: string;
  /** The exchanges that came before the prompt. */
  history: { role: 'user' | 'assistant'; text: string }[];
  model: ModelSettings;
  tools: ToolSpec[];
}

export interface ToolResult {
  text: string;
  failed: boolean;
}

/**
 * One run of the agent, as its provider sees it in `ctx.locals.agent`. The provider runs the loop; the rules of the
 * run are kept here, so that they are the same for every provider.
 */
export class Session {
  /** A provider's own record of the conversation, which lets a repair or a fallback carry on with no tool run twice. */
  transcript: unknown;
  model!: ModelSettings;
  /** The provider calls tools in the middle of a request, and needs no further one to finish. */
  actsWithinRequest = false;
  readonly toolCalls: { name: string; input: unknown }[] = [];
  private readonly requests: Requests;
  private readonly turnstile: Turnstile;
  private toolsRunning = 0;
  /** The first request of a provider has been counted for it, in case it counts none itself. */
  private isCounted = false;
  private fatal: SkillError | undefined;

  constructor(
    private readonly call: Call,
    readonly requester: Requester,
    private readonly tools: Tool[],
    private readonly answer: Answer | undefined,
  ) {
    this.requests = new Requests(call);
    this.turnstile = new Turnstile(call);
  }

  /** Has a provider take its turn on a model. */
  async run(model: ModelSettings, prompt: string, provider: () => Promise<unknown>): Promise<string> {
    this.model = model;
    this.actsWithinRequest = false;
    await this.requests.useModel(model);
    await this.turnstile.enter(model);
    try {
      this.assertAlive();
      this.requests.begin({ retry: false, prompt });
      this.isCounted = true;
      const text = toText(await provider());
      this.assertAlive();
      return text;
    } catch (error) {
      this.requests.end(toFailure(error, this.call.host.modules, { signal: this.call.signal }));
      throw error;
    } finally {
      this.turnstile.leave();
      this.requests.end();
    }
  }

  /** The result is in, and the provider should make no further request. */
  get finished(): boolean {
    return this.answer?.accepted !== undefined;
  }

  /** To be called before each request to the model. Throws if the run must end. */
  beginRequest({ retry = false } = {}): void {
    this.assertAlive();
    if (!this.isCounted) this.requests.begin({ retry });
    this.isCounted = false;
  }

  /** Notes why a request failed, when the provider is going to try again. */
  failRequest(error: SkillError): void {
    this.requests.end(error);
  }

  /** Throws, and ends the run, if a budget is used up. */
  checkBudgets(): void {
    try {
      checkBudgets(this.call, { calls: !this.actsWithinRequest });
    } catch (error) {
      this.fatal = error as SkillError;
      throw error;
    }
  }

  assertAlive(): void {
    if (this.call.signal.aborted) throw abortError(this.call.signal);
    const failure = this.fatal ?? (this.finished ? undefined : this.answer?.failure);
    if (failure) throw failure;
  }

  streamText(text: string): void {
    this.requests.addText(text);
    if (!this.answer) this.call.emit({ type: 'text', text });
  }

  reportUsage(tokens: Tokens): void {
    this.requests.reportUsage(tokens);
  }

  /** The model is told of a refusal in any case. This tells the owner, who can do something about it. */
  reportRefusal(error: unknown): void {
    if (error instanceof SkillError && error.code === 'DENIED')
      this.call.log.warn([error.message, error.hint].filter(Boolean).join('\n'));
  }

  /** Runs a tool for the model. It never rejects: a failure or a refusal is text for the model to read. */
  async callTool(name: string, input: unknown): Promise<ToolResult> {
    this.toolCalls.push({ name, input });
    try {
      this.assertAlive();
      const tool = this.tools.find((other) => other.name === name);
      if (!tool) throw new SkillError('DENIED', `${name} is not one of your tools`);
      if (!isMap(input)) {
        if (name === resultTool) this.answer?.refuse([{ path: '', message: 'is not valid JSON' }]);
        throw new SkillError(
          'INVALID_ARGS',
          `The arguments of ${name} were not valid JSON for an object, so it was not called`,
        );
      }
      if (name !== resultTool) {
        this.checkBudgets();
        this.call.emit({ type: 'tool', name });
      }
      return { text: this.forModel(toText(await this.aside(() => tool.run(input)))), failed: false };
    } catch (error) {
      // Told of it, every model on the way down would try again.
      if (error instanceof SkillError && error.details?.limit === 'call-depth') this.fatal = error;
      this.reportRefusal(error);
      const report = error instanceof SkillError && error.result !== undefined ? `\n${toText(error.result)}` : '';
      return { text: this.forModel(`${own(error, 'code') ?? 'FAILED'}: ${messageOf(error)}${report}`), failed: true };
    }
  }

  /** A tool may itself need the model, so the agent gives up its place while one runs. */
  private async aside(work: () => Promise<unknown>): Promise<unknown> {
    if (!this.model?.concurrency) return work();
    this.toolsRunning++;
    this.turnstile.leave();
    try {
      return await work();
    } finally {
      if (--this.toolsRunning === 0) await this.turnstile.enter(this.model);
    }
  }

  private forModel(text: string): string {
    // A replayed run has no model.
    const most = (this.model?.['max-tool-result'] ?? Infinity) * KiB;
    const size = Buffer.byteLength(text);
    if (size <= most) return text.trim() === '' ? '(no output)' : text;
    const note = `\n[Cut: the result has ${size} bytes, and the limit is ${most / KiB} KiB.]`;
    return (
      Buffer.from(text.slice(0, most))
        .toString('utf8', 0, most - note.length)
        .replace(/\ufffd$/, '') + note
    );
  }
}

/** The session of a provider, also when another provider has called it. */
export function sessionOf(ctx: AnyContext): Session {
  const session = ctx.locals.agent ?? ctx.call.start.parent?.locals.agent;
  if (session instanceof Session) return session;
  throw new SkillError('INVALID_ARGS', `${ctx.skill.name} is a provider`, {
    hint: 'Call agent, and name the provider in model.provider.',
  });
}
