import {
  type BaseModelConfig,
  type Message,
  Model,
  type ModelStreamEvent,
  type StreamOptions,
} from '@strands-agents/sdk';
import { type AnyContext, formatDuration, SkillError, sleep, withController } from '#kernel';
import type { Session } from '../session.js';
import { modelError } from './faults.js';
import { Reply } from './reply.js';

const firstWait = 500;
/** A server that asks for a longer wait than this is better left for a fallback. */
const longestWait = 60_000;

/** A Strands model under the session's rules. Retries happen here, within one turn, so no tool ever runs twice. */
export class SteadyModel extends Model {
  /** The ids of tool calls whose arguments could not be read. */
  readonly malformed: Set<string> = new Set();

  constructor(
    private readonly inner: Model,
    private readonly session: Session,
    private readonly ctx: AnyContext,
  ) {
    super();
  }

  override updateConfig(config: BaseModelConfig): void {
    this.inner.updateConfig(config);
  }

  override getConfig(): BaseModelConfig {
    return this.inner.getConfig();
  }

  override async *stream(messages: Message[], options?: StreamOptions): AsyncIterable<ModelStreamEvent> {
    // An empty reply ends the loop.
    const reply = this.session.finished ? new Reply() : await this.requestUntilAnswered(messages, options);
    this.malformed.clear();
    for (const id of reply.malformed) this.malformed.add(id);
    yield* reply.events();
  }

  private async requestUntilAnswered(messages: Message[], options: StreamOptions | undefined): Promise<Reply> {
    const { session, ctx } = this;
    for (let attempt = 0; ; attempt++) {
      session.beginRequest({ retry: attempt > 0 });
      try {
        // The SDKs never take their listeners off a signal, so each request has its own.
        return await withController([ctx.signal], ({ signal }) =>
          this.request(messages, { ...options, cancelSignal: signal }),
        );
      } catch (thrown) {
        session.assertAlive();
        const error = thrown instanceof SkillError ? thrown : modelError(thrown, session.model);
        const backoff = Math.min(firstWait * 2 ** attempt, longestWait) * (0.5 + Math.random() / 2);
        const wait = (error.details?.retryAfter as number | undefined) ?? backoff;
        if (!error.details?.transient || attempt >= session.model.retries || wait > longestWait) throw error;
        session.failRequest(error);
        ctx.log.info(`${error.message}; trying again in ${formatDuration(wait)}`);
        await sleep(wait, ctx.signal);
      }
    }
  }

  private async request(messages: Message[], options: StreamOptions | undefined): Promise<Reply> {
    const reply = new Reply();
    for await (const event of this.inner.stream(messages, options)) {
      reply.add(event);
      if (event.type === 'modelContentBlockDeltaEvent' && event.delta.type === 'textDelta')
        this.session.streamText(event.delta.text);
    }
    const { usage, stopReason } = reply;
    if (!stopReason) throw new Error('the stream ended before the answer did');
    // A server that reports no usage must not slip past a budget.
    const input = usage?.inputTokens || (await this.countTokens(messages, options));
    this.session.reportUsage({ input, output: usage?.outputTokens || Math.ceil(reply.length / 4) });
    assertWhole(stopReason, this.session);
    return reply;
  }
}

/** Half an answer must not pass for a whole one. */
function assertWhole(stopReason: string, { model }: Session): void {
  if (stopReason === 'maxTokens' || stopReason === 'modelContextWindowExceeded') {
    const limit = model['max-tokens'] ? `max-tokens (${model['max-tokens']})` : "the model's own max-tokens";
    throw new SkillError('MODEL', `The answer from ${model.provider} was cut off by ${limit}`, {
      hint: 'Raise model.max-tokens, or ask for less.',
    });
  }
  if (['contentFiltered', 'guardrailIntervened', 'refusal'].includes(stopReason)) {
    throw new SkillError('MODEL', `${model.provider} withheld the answer (${stopReason})`);
  }
}
