import {
  type ProviderAgent,
  type ProviderArgs as PublicProviderArgs,
  SkillError,
  toText,
} from 'agent-apps';
import { type Data, isMap, own, toJson } from '#core/data';
import { abortError, messageOf } from '#core/errors';
import { KiB } from '#core/limits';
import { replaceSecrets } from '#core/secret-params';
import type { AnyContext, Call, Requester } from '#kernel/context/context';
import { toFailure } from '#kernel/modules/failure';
import { noteRefusal } from '../../pipeline/refusals.js';
import { checkBudgets, type Tokens } from '../budget/index.js';
import { type Answer, resultTool } from './answer.js';
import { fitArguments } from './arguments.js';
import type { CallResult, Conversation, Message, ToolCall } from './loop/conversation.js';
import { mainArgumentOf } from './main-argument.js';
import type { Offer } from './offer.js';
import { limitText, type MediaPart, type Part, partsOf, textOf, textPart } from './parts.js';
import { type RequestOptions, Requests } from './requests.js';
import { Permit } from './semaphore.js';
import type { ModelSettings } from './settings.js';
import type { Tool, ToolOptions } from './tool.js';

export type ProviderArgs = PublicProviderArgs<ModelSettings>;

export interface ToolResult {
  text: string;
  failed: boolean;
}

export interface ToolParts {
  parts: Part[];
  failed: boolean;
}

/** A model has made up a name. No rule could allow that call, so it is not counted as refused. */
class UnknownTool extends SkillError {}

/**
 * One run of the agent, as its provider sees it in `ctx.locals.agent`. The provider runs the loop;
 * the rules of the run are kept here, so that they are the same for every provider.
 */
export class Session implements ProviderAgent {
  /**
   * The built-in providers' record of the run, which lets a repair or a fallback carry on with no
   * tool run twice.
   */
  conversation: Conversation | undefined;
  /** The conversation that this run goes on with, which `history` gives only as text. */
  earlier: Message[] | undefined;
  /** What the tools have given to a provider that has a loop of its own. */
  readonly toolResults: CallResult[] = [];
  model!: ModelSettings;
  /** The provider calls tools in the middle of a request, and needs no further one to finish. */
  actsWithinRequest = false;
  /** The files that go with the prompt, until a provider takes them. */
  attachments: MediaPart[] = [];
  readonly requester: Requester;
  /** The prompt has asked for tools, and has not merely been given the built-in ones. */
  readonly needsTools: boolean;
  readonly toolCalls: { name: string; input: unknown }[] = [];
  private readonly requests: Requests;
  private readonly permit: Permit;
  private toolsRunning = 0;
  /** The first request of a provider has been counted for it, in case it counts none itself. */
  private isCounted = false;
  private fatal: SkillError | undefined;

  constructor(
    private readonly call: Call,
    offer: Offer,
    private readonly tools: Tool[],
    private readonly answer: Answer | undefined,
  ) {
    this.requester = offer.requester;
    this.needsTools = offer.isListed && offer.tools.length > 0;
    this.requests = new Requests(call);
    this.permit = new Permit(call);
  }

  /** Has a provider take its turn on a model. */
  async run(
    model: ModelSettings,
    prompt: string,
    provider: () => Promise<unknown>,
  ): Promise<string> {
    this.actsWithinRequest = false;
    await this.useModel(model);
    await this.permit.acquire(model);
    try {
      this.assertAlive();
      this.requests.begin({ prompt });
      this.isCounted = true;
      const text = toText(await provider());
      this.assertAlive();
      return text;
    } catch (error) {
      this.requests.end(toFailure(error, this.call.host.modules, { signal: this.call.signal }));
      throw error;
    } finally {
      this.permit.release();
      this.requests.end();
    }
  }

  /** Names and prices the requests that follow. */
  async useModel(model: ModelSettings): Promise<void> {
    this.model = model;
    await this.requests.useModel(model);
  }

  /** The result is in, and the provider should make no further request. */
  get finished(): boolean {
    return this.answer?.accepted !== undefined;
  }

  /** The run has `returns`, so a text answer is checked, and sent back if it is wrong. */
  get wantsData(): boolean {
    return this.answer !== undefined;
  }

  /** To be called before each request to the model. Throws if the run must end. */
  beginRequest(options: RequestOptions = {}): void {
    this.assertAlive();
    if (!this.isCounted) this.requests.begin(options);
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

  /**
   * Puts the model's reasoning in the journal and the log. Call it before `reportUsage`, which ends
   * the request.
   */
  reportReasoning(text: string): void {
    if (text) this.requests.addAside('reasoning', text);
  }

  /** The same for what the model has written that is not its answer. */
  reportCommentary(text: string): void {
    if (text) this.requests.addAside('commentary', text);
  }

  /** Ends a request. `alsoCharged` adds to its cost, and not to its tokens. */
  reportUsage(tokens: Tokens, alsoCharged?: Tokens[]): void {
    this.requests.reportUsage(tokens, alsoCharged);
  }

  /** The model is told of a refusal in any case. This has the owner told, when the run ends. */
  reportRefusal(error: unknown): void {
    if (error instanceof UnknownTool) this.call.log.warn(error.message);
    else noteRefusal(this.call, error);
  }

  /** Tells whoever watches the run that the model is calling a tool. */
  announceTool(name: string, args: Data): void {
    const { host, snapshot } = this.call;
    const { secrets } = host.logger;
    // Which arguments are secret is otherwise learned only once the call has been planned.
    const entry = snapshot.catalog.find(name);
    const params = entry?.params ?? this.tools.find((tool) => tool.name === name)?.params;
    const argument = mainArgumentOf(replaceSecrets(params, args, () => '***') as Data, secrets);
    this.call.emit({ type: 'tool', name, ...(argument && { argument }) });
  }

  /**
   * Runs a tool for the model. It never rejects: a failure or a refusal is text for the model to
   * read.
   */
  async callTool(name: string, input: unknown): Promise<ToolResult> {
    const { parts, failed } = await this.runTool(name, input, { seesMedia: false });
    return { text: textOf(parts), failed };
  }

  /** Like `callTool`, for a model that can be shown the pictures and documents in a result. */
  callToolForParts(name: string, input: unknown): Promise<ToolParts> {
    return this.runTool(name, input, { seesMedia: true });
  }

  private async runTool(name: string, input: unknown, options: ToolOptions): Promise<ToolParts> {
    const outcome = await this.outcomeOf(name, input, options);
    if (!this.conversation && isMap(input)) {
      const id = `call-${this.toolResults.length}`;
      const call: ToolCall = { type: 'call', id, name, text: toJson(input), input };
      this.toolResults.push({ call, ...outcome });
    }
    return outcome;
  }

  private async outcomeOf(name: string, input: unknown, options: ToolOptions): Promise<ToolParts> {
    const toParts = (result: unknown): Part[] =>
      options.seesMedia ? partsOf(result, name) : [textPart(toText(result))];
    // A replayed run has no model.
    const maxBytes = (this.model?.['max-tool-result'] ?? Infinity) * KiB;
    this.toolCalls.push({ name, input });
    try {
      const tool = this.admit(name, input);
      const result = await this.withoutPermit(() =>
        tool.run(fitArguments(input as Data, tool.params), options),
      );
      return { parts: limitText(toParts(result), maxBytes), failed: false };
    } catch (error) {
      const failure = error instanceof SkillError ? error : undefined;
      // Told of it, every model on the way down would try again.
      if (failure?.details?.limit === 'call-depth') this.fatal = failure;
      this.reportRefusal(error);
      const message = textPart(`${own(error, 'code') ?? 'FAILED'}: ${messageOf(error)}`);
      return { parts: limitText([message, ...toParts(failure?.result)], maxBytes), failed: true };
    }
  }

  /** The tool that a call is for. Throws if the call may not be made. */
  private admit(name: string, input: unknown): Tool {
    this.assertAlive();
    const tool = this.tools.find((other) => other.name === name);
    if (!tool) throw this.notOffered(name);
    if (!isMap(input)) {
      if (name === resultTool) this.answer?.refuse([{ path: '', message: 'is not valid JSON' }]);
      const message = `The arguments of ${name} were not valid JSON for an object, so it was not called`;
      throw new SkillError('INVALID_ARGS', message);
    }
    if (name !== resultTool) {
      this.checkBudgets();
      this.announceTool(name, input);
    }
    return tool;
  }

  private notOffered(name: string): SkillError {
    const message = `${name} is not one of your tools`;
    const entry = this.call.snapshot.catalog.find(name);
    if (!entry) return new UnknownTool('DENIED', message);
    if (!entry.isModelInvocable) return new SkillError('DENIED', message);
    const caller = this.requester.from?.entry.name ?? 'the skill';
    const hint = `To allow it, add this to the allowed-tools of ${caller}: ${name}`;
    return new SkillError('DENIED', message, { hint });
  }

  /** A tool may itself need the model, so the agent gives up its place while one runs. */
  private async withoutPermit(work: () => Promise<unknown>): Promise<unknown> {
    if (!this.model?.concurrency) return work();
    this.toolsRunning++;
    this.permit.release();
    try {
      return await work();
    } finally {
      if (--this.toolsRunning === 0) await this.permit.acquire(this.model);
    }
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
