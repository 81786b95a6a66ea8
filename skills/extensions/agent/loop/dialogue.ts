import { SkillError } from 'agent-apps';
import { toJson } from '#core/data';
import { shorten } from '#core/text';
import type { AnyContext } from '#kernel/context/context';
import { requestsOf } from '../requests.js';
import type { ProviderArgs, Session } from '../session.js';
import type { WireFormat } from '../wire/format.js';
import type { ServerFault } from '../wire/server-fault.js';
import { refusesSignature } from './adaptations.js';
import { Client, fixedSizeOf, type Question } from './client.js';
import { ContextGauge } from './context-gauge.js';
import { ContextKeeper } from './context-keeper.js';
import type { CallResult, Conversation, ToolCall } from './conversation.js';
import { isOverflow } from './faults.js';
import { readArguments } from './loose-json.js';
import { dropRefusedMedia, fitMedia } from './media.js';
import type { Reply } from './reply.js';
import { type Attempt, findMarkedCalls, findTextCalls, type WrittenCall } from './text-calls.js';
import { acceptableName, Toolbox } from './toolbox.js';

interface Options {
  args: ProviderArgs;
  format: WireFormat;
  session: Session;
  conversation: Conversation;
  /** In tokens, if it is known. */
  contextWindow: number | undefined;
}

/** What a whole reply amounts to. */
type Reading = 'answer' | 'calls' | 'paused' | 'empty' | 'unclear call';

/** What a model is told after a reply that cannot be used, and how many times in a row. */
const reminders = {
  empty: {
    times: 1,
    text: 'Your reply was empty. Go on with the task, or give your final answer.',
  },
  'unclear call': {
    times: 2,
    text: 'Your tool call came as text, or not at all, so it was not run. Make it a real tool call, or give your final answer without it.',
  },
};

/**
 * A prompt that lists no tools seldom uses one, so a first reply that goes on this long is streamed
 * as the answer.
 */
const plainPromptPatience = 1500;

/**
 * One model's side of a run: it asks until there is an answer or there are tools to call, and keeps
 * the record.
 */
export class Dialogue {
  readonly toolbox: Toolbox;
  /** The text of the last reply, once that is the answer. */
  answer = '';
  private readonly client: Client;
  private readonly context: ContextKeeper;
  /** The calls of the latest reply, and the results of those that have run. */
  private calls: ToolCall[] = [];
  private readonly results = new Map<ToolCall, CallResult>();
  private hasGuessedOverflow = false;
  private hasMissedCall = false;

  constructor(
    private readonly options: Options,
    private readonly ctx: AnyContext,
  ) {
    const { args, format, session, conversation, contextWindow } = options;
    this.toolbox = new Toolbox(args.tools);
    this.client = new Client(format, session, ctx);
    const gauge = new ContextGauge(contextWindow, format.model['max-tokens']);
    const fixedSize = fixedSizeOf({ system: args.system, tools: this.toolbox.specs });
    this.context = new ContextKeeper({ conversation, client: this.client, gauge, fixedSize }, ctx);
    // A fallback inherits files that were fitted to another provider.
    fitMedia(conversation.messages, format, ctx.log);
  }

  /** Gives the calls to make next, or none once the run has its result. */
  async nextCalls(): Promise<ToolCall[]> {
    await this.recordResults();
    const { conversation, session } = this.options;
    const reminded = { empty: 0, 'unclear call': 0 };
    while (!session.finished) {
      const { reply, reading } = await this.ask();
      conversation.addReply(reply.parts, this.client.author);
      this.calls = reply.calls;
      this.answer = reading === 'answer' ? reply.answer : '';
      if (reading === 'answer' || reading === 'calls') break;
      if (reading === 'paused') continue;
      if (reminded[reading]++ === reminders[reading].times) return this.giveUp(reading, reply);
      conversation.addPrompt(reminders[reading].text);
    }
    return this.calls;
  }

  /** Runs one of the calls that `nextCalls` gave. */
  async run(id: string): Promise<void> {
    const call = this.calls.find((other) => other.id === id) as ToolCall;
    const { name, input } = this.toolbox.restore(call.name, call.input);
    this.results.set(call, { call, ...(await this.options.session.callToolForParts(name, input)) });
  }

  private async recordResults(): Promise<void> {
    if (this.calls.length === 0) return;
    // Strands passes over a call of a tool that it does not know. The session has the words for
    // refusing it.
    for (const call of this.calls) if (!this.results.has(call)) await this.run(call.id);
    const message = {
      role: 'tool' as const,
      results: this.calls.map((call) => this.results.get(call) as CallResult),
    };
    fitMedia([message], this.options.format, this.ctx.log);
    this.options.conversation.messages.push(message);
    this.calls = [];
    this.results.clear();
  }

  private async ask(): Promise<{ reply: Reply; reading: Reading }> {
    const { args, conversation } = this.options;
    await this.context.makeRoom();
    const requests = requestsOf(this.ctx.call);
    let reading: Reading = 'empty';
    const question: Question = {
      system: args.system,
      tools: this.toolbox.specs,
      messages: () => {
        requests?.noteSent(args.system, conversation.messages);
        return conversation.messagesFor(this.client.author);
      },
      patience: this.patience,
      repair: (fault) => this.repair(fault),
      isAnswer: async (reply) => {
        reading = await this.interpret(reply);
        requests?.noteReply(reply.parts);
        return reading === 'answer';
      },
    };
    const reply = await this.client.ask(question);
    this.context.noteCount(reply.usage?.input);
    return { reply, reading };
  }

  private get patience(): number {
    const { session, format } = this.options;
    const hasTools = this.toolbox.specs.length > 0 || format.model.extra?.tools !== undefined;
    if (!hasTools) return 0;
    return session.needsTools || session.toolCalls.length > 0 ? Infinity : plainPromptPatience;
  }

  /** Reads a reply's calls, whether they came as calls or as text. */
  private async interpret(reply: Reply): Promise<Reading> {
    const written = await this.textCallsIn(reply);
    if (written === 'unclear') return 'unclear call';
    if (written) this.adoptCalls(written, reply);
    for (const call of reply.calls) {
      call.name = this.toolbox.find(call.name) ?? acceptableName(call.name || 'unnamed');
      call.input = await readArguments(call.text);
    }
    if (reply.calls.length > 0) return 'calls';
    if (reply.ending?.kind === 'paused') return 'paused';
    // With `returns`, an empty answer is a wrong one, and goes back with the schema's complaint.
    return reply.answer.trim() || this.options.session.wantsData ? 'answer' : 'empty';
  }

  private async textCallsIn(reply: Reply): Promise<Attempt | undefined> {
    if (reply.calls.length > 0 || this.toolbox.specs.length === 0) return undefined;
    const isTool = (name: string): boolean => this.toolbox.find(name) !== undefined;
    const attempt =
      (await findTextCalls(reply.answer, isTool)) ??
      (await findMarkedCalls(reply.openReasoning, isTool));
    // A reply that stops for a tool and has no call has lost it, unless this server always says so.
    const hasLostCall = /^tool_(use|calls)$/.test(reply.ending?.reason ?? '');
    if (attempt || !hasLostCall || this.hasMissedCall) return attempt;
    this.hasMissedCall = true;
    return 'unclear';
  }

  /**
   * The calls take the text's place in the conversation, so that the model sees how they should
   * have been made.
   */
  private adoptCalls(written: WrittenCall[], reply: Reply): void {
    const { session } = this.options;
    const others = reply.parts.filter(({ type }) => type !== 'text');
    session.reportReasoning(reply.openReasoning);
    session.reportCommentary(reply.answer);
    const calls = written.map(
      ({ name, input }): ToolCall => ({ type: 'call', id: '', name, text: toJson(input) }),
    );
    reply.parts = [...others, ...calls];
  }

  private giveUp(reading: 'empty' | 'unclear call', reply: Reply): ToolCall[] {
    const { session, format } = this.options;
    const { provider, id = provider } = format.model;
    if (reading === 'unclear call') {
      const message = `${id} keeps writing a tool call as text that cannot be run: ${shorten(reply.answer, 200)}`;
      const hint =
        "Check that the server has the model's own chat template, or set another model.id.";
      throw new SkillError('MODEL', message, { hint });
    }
    if (session.toolCalls.length === 0) {
      throw new SkillError('MODEL', `${id} gave an empty answer twice`, {
        hint: 'Run it with -v to see any reasoning.',
      });
    }
    this.ctx.log.warn(`${id} has used its tools but gave no answer, so the result is empty`);
    return [];
  }

  private async repair(fault: ServerFault): Promise<boolean> {
    const { conversation, format } = this.options;
    const { log, host } = this.ctx;
    const reason = `${format.model.provider} refused it (${shorten(host.logger.secrets.maskText(fault.message), 300)})`;
    if (refusesSignature(fault)) return conversation.forgetAuthors();
    // A complaint of length may mention pictures among other things. A status of 413 is about
    // bytes, which files make up.
    const isTooLong = isOverflow(fault) && fault.status !== 413;
    if (!isTooLong && dropRefusedMedia(conversation.messages, fault, reason, log)) return true;
    // Cerebras refuses a long request with no words at all, so that is tried as a cause, once.
    const mayBeTooLong = fault.isBare && fault.status === 400 && !this.hasGuessedOverflow;
    this.hasGuessedOverflow ||= mayBeTooLong;
    return (isOverflow(fault) || mayBeTooLong) && this.context.shrink(fault);
  }
}
