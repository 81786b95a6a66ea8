import { SkillError } from 'agent-apps';
import { formatDuration } from '#core/duration';
import { sleep } from '#core/signals';
import { shorten } from '#core/text';
import type { AnyContext } from '#kernel/context/context';
import type { Resource } from '#kernel/context/host';
import { type Throttle, type Tokens, throttlesSlot } from '../../budget/index.js';
import type { Session } from '../session.js';
import type { ToolSpec } from '../tool.js';
import { takesTemperature } from '../wire/claude.js';
import { bodyOf, exchange } from '../wire/exchange.js';
import type { Quirk, WireFormat } from '../wire/format.js';
import { ServerFault } from '../wire/server-fault.js';
import { type Adaptation, adaptationsFor, isComplaint, withQuirks } from './adaptations.js';
import { AnswerStream } from './answer-stream.js';
import type { Message } from './conversation.js';
import { faultOfEnding, isOverflow, modelError } from './faults.js';
import { Reply } from './reply.js';
import { sizeOfMessages, sizeOfParts, sizeOfText } from './size.js';

/** One question to a model, however many requests it takes. */
export interface Question {
  system: string;
  tools: ToolSpec[];
  /** Is asked again for each attempt, since `repair` may have changed them. */
  messages(): Message[];
  /** Set for a request of the runtime's own, which is not a turn. */
  purpose?: string;
  /** How long text is held back in case a tool call follows it. Without this, none is streamed. */
  patience?: number;
  /**
   * Is given a reply that has ended well, before it is accounted for. Says whether its text is the
   * result.
   */
  isAnswer(reply: Reply): boolean | Promise<boolean>;
  /** Changes the conversation to meet a server's complaint. Says whether it has. */
  repair?(fault: ServerFault): Promise<boolean>;
}

const firstWait = 500;
/** A server that asks for a longer wait than this is better left for a fallback. */
const longestWait = 60_000;
/** How often a batch's request may be refused for its rate without that counting as a failure. */
const maxExcusedRefusals = 10;
const progressInterval = 500;

/** What a runtime has learnt of each model, so that only the first request of all is refused. */
const learntQuirks: Resource<Map<string, Set<Quirk>>> = {
  name: 'model quirks',
  open: () => new Map(),
};

/**
 * Asks one model under a session's rules. Retries happen here, within one turn, so no tool ever
 * runs twice.
 */
export class Client {
  /** Tells this model on this server from every other. */
  readonly author: string;
  private readonly quirks: Set<Quirk>;
  /** Within a batch, this paces all the requests to the model. */
  private readonly throttle: Throttle | undefined;
  /**
   * The room for a reply has been lowered for this conversation, which says nothing of the next.
   */
  private isShortOfRoom = false;

  constructor(
    readonly format: WireFormat,
    private readonly session: Session,
    private readonly ctx: AnyContext,
  ) {
    const { model, url } = format;
    this.author = `${model.id} ${url.href}`;
    this.throttle = throttlesSlot.get(ctx)?.of(this.author);
    this.quirks = new Set(ctx.host.use(learntQuirks).get(this.quirksKey));
    if (model.temperature !== undefined && !takesTemperature(model)) {
      this.quirks.add('no-temperature');
      ctx.host.logger.warnOnce(
        'agent',
        `${model.id} takes no temperature with these settings, so none is sent`,
      );
    }
  }

  /** Gives a reply that is whole, or throws. */
  async ask(question: Question): Promise<Reply> {
    const { session, ctx, throttle } = this;
    let failures = 0;
    let excusedRefusals = 0;
    for (let retry = false; ; retry = true) {
      const answeredBefore = throttle?.answered;
      if (throttle) await throttle.enter(ctx.signal);
      let body: string;
      try {
        session.beginRequest({ retry, purpose: question.purpose });
        body = this.bodyFor(question);
      } catch (error) {
        throttle?.leave();
        throw error;
      }
      try {
        const reply = await this.request(body, question).finally(() => throttle?.leave());
        throttle?.speedUp();
        if (!this.isShortOfRoom) {
          ctx.host.use(learntQuirks).set(this.quirksKey, new Set(this.quirks));
        }
        return reply;
      } catch (thrown) {
        session.assertAlive();
        const error = modelError(thrown, this.format.model, (text) =>
          ctx.host.logger.secrets.maskText(text),
        );
        session.failRequest(error);
        if (await this.meetComplaint(thrown, body, question)) continue;
        if (throttle && isRateLimit(error)) {
          // A refusal is the batch's doing if it has room to slow down, or others are getting
          // through.
          const isExcused = throttle.canSlowDown || throttle.answered !== answeredBefore;
          throttle.slowDown(waitAfter(error, failures));
          if (isExcused && excusedRefusals++ < maxExcusedRefusals) continue;
        }
        await this.waitToRetry(error, failures++);
      }
    }
  }

  /**
   * What a server refuses can depend on these settings, and on whether doing without tools is a
   * choice.
   */
  private get quirksKey(): string {
    const { effort, temperature } = this.format.model;
    return [this.author, effort, temperature, this.session.needsTools].join(' ');
  }

  private bodyFor({ system, tools, messages }: Question): string {
    const { format, quirks } = this;
    const { temperature, effort, cache = true } = format.model;
    return bodyOf(
      format,
      withQuirks({ system, tools, messages: messages(), temperature, effort, cache, quirks }),
    );
  }

  private async request(body: string, question: Question): Promise<Reply> {
    const { session, ctx, format } = this;
    const patience = this.quirks.has('no-tools') ? 0 : question.patience;
    const isStreamed = question.patience !== undefined;
    const stream = isStreamed
      ? new AnswerStream((text) => session.streamText(text), patience ?? 0)
      : undefined;
    const reply = new Reply((piece, part) => stream?.push(piece, part));
    let isAnswer = false;
    try {
      await exchange(format, body, reply, {
        env: ctx.env,
        signal: ctx.signal,
        onProgress: this.progressOf(reply, stream),
      });
      const fault = faultOfEnding(reply.ending, format.model);
      if (fault) throw fault;
      isAnswer = await question.isAnswer(reply);
      if (isAnswer) stream?.finish(reply.answer);
      return reply;
    } finally {
      stream?.hold();
      this.account(reply, isAnswer, question);
    }
  }

  private progressOf(reply: Reply, stream: AnswerStream | undefined): () => void {
    let reportedAt: number | undefined;
    return () => {
      if (reply.parts.at(-1)?.type === 'call') stream?.hold();
      reportedAt ??= Date.now();
      if (Date.now() - reportedAt < progressInterval) return;
      reportedAt = Date.now();
      this.ctx.call.emit({ type: 'progress', characters: reply.size });
    };
  }

  /**
   * A reply that has failed has been paid for too, if the server has counted it or brought it to an
   * end.
   */
  private account(reply: Reply, isAnswer: boolean, question: Question): void {
    const { session } = this;
    session.reportReasoning(reply.reasoning);
    session.reportCommentary(
      [reply.commentary, isAnswer ? '' : reply.answer].filter(Boolean).join('\n'),
    );
    if (reply.usage?.input) session.reportUsage(reply.usage, reply.alsoCharged);
    else if (reply.ending) session.reportUsage(estimateUsage(reply, question));
  }

  private async meetComplaint(thrown: unknown, body: string, question: Question): Promise<boolean> {
    if (!(thrown instanceof ServerFault) || !isComplaint(thrown)) return false;
    // A complaint of length may mention `max_tokens` or tools without objecting to them.
    const candidates = isOverflow(thrown) ? [] : adaptationsFor(thrown);
    const adaptation = candidates.find(({ quirk }) => this.adopt(quirk, body, question));
    if (adaptation) {
      this.announce(adaptation, this.ctx.host.logger.secrets.maskText(thrown.message));
      return true;
    }
    if (await question.repair?.(thrown)) return true;
    // A prompt that cannot be cut may still fit beside a shorter reply than we ask for by default.
    const blamesReply = isOverflow(thrown) && thrown.message.includes('max_tokens');
    if (!blamesReply || !this.adopt('small-output', body, question)) return false;
    this.isShortOfRoom = true;
    return true;
  }

  /** Takes on a quirk, if that changes the request. */
  private adopt(quirk: Quirk, body: string, question: Question): boolean {
    if (this.quirks.has(quirk)) return false;
    this.quirks.add(quirk);
    if (this.bodyFor(question) !== body) return true;
    this.quirks.delete(quirk);
    return false;
  }

  private announce({ quirk, loss }: Adaptation, complaint: string): void {
    const { provider, id } = this.format.model;
    const said = shorten(complaint, 300);
    if (quirk === 'no-tools' && this.session.needsTools) {
      const hint = 'Set another model.id, or give the skill an empty list of allowed-tools.';
      throw new SkillError(
        'MODEL',
        `${id} on ${provider} takes no tools, and the prompt lists some: ${said}`,
        {
          hint,
        },
      );
    }
    if (loss) {
      this.ctx.host.logger.warnOnce('agent', `For ${id}, ${loss}. ${provider} said: ${said}`);
    } else {
      this.ctx.log.info(`${provider} said: ${said}; trying again with ${quirk}`);
    }
  }

  /** Throws the error if it is not to be retried. */
  private async waitToRetry(error: SkillError, failures: number): Promise<void> {
    const wait = waitAfter(error, failures);
    if (!error.details?.transient || failures >= this.format.model.retries || wait > longestWait) {
      throw error;
    }
    this.ctx.log.info(`${error.message}; trying again in ${formatDuration(wait)}`);
    await sleep(wait, this.ctx.signal);
  }
}

function waitAfter(error: SkillError, failures: number): number {
  const backoff = Math.min(firstWait * 2 ** failures, longestWait) * (0.5 + Math.random() / 2);
  return (error.details?.retryAfter as number | undefined) ?? backoff;
}

/** A 429 that waiting will mend, unlike one for a quota that is used up. */
function isRateLimit({ details = {} }: SkillError): boolean {
  const { status, transient, retryAfter = 0 } = details;
  return status === 429 && transient === true && Number(retryAfter) <= longestWait;
}

export function fixedSizeOf({ system, tools }: Pick<Question, 'system' | 'tools'>): number {
  return sizeOfText(system) + sizeOfText(JSON.stringify(tools));
}

/** A server that reports no usage must not slip past a budget. */
function estimateUsage(reply: Reply, question: Question): Tokens {
  return {
    input: fixedSizeOf(question) + sizeOfMessages(question.messages()),
    output: reply.usage?.output || sizeOfParts(reply.parts),
  };
}
