import { SkillError } from 'agent-apps';
import type { Data } from '#core/data';
import type { Call } from '#kernel/context/context';
import type { Span } from '#kernel/context/run';
import {
  assertPriced,
  chargeRequest,
  chargeUsage,
  type Price,
  priceOf,
  type Tokens,
} from '../budget/index.js';
import type { Message, ReplyPart } from './loop/conversation.js';
import { ContentsRecorder, type RequestContents } from './request-contents.js';
import type { ModelSettings } from './settings.js';

export interface RequestOptions {
  /** It repeats a request that failed, and is not counted again. */
  retry?: boolean;
  /**
   * It is the runtime's own, such as for a summary. It counts against budgets, but it is not a
   * turn.
   */
  purpose?: string;
  prompt?: string;
}

const requestsByCall = new WeakMap<Call, Requests>();

/** For the built-in loop, which alone knows what each of its requests holds. */
export function requestsOf(call: Call): Requests | undefined {
  return requestsByCall.get(call);
}

/**
 * The account of a run's requests: each is counted against the limits, priced, and recorded as a
 * span.
 */
export class Requests {
  private model!: ModelSettings;
  private price: Price | undefined;
  private turns = 0;
  private span: Span | undefined;
  private text = '';
  private asides: { reasoning?: string; commentary?: string } = {};
  private contents: RequestContents | undefined;
  private readonly recorder: ContentsRecorder;

  constructor(private readonly call: Call) {
    this.recorder = new ContentsRecorder(call);
    requestsByCall.set(call, this);
  }

  async useModel(model: ModelSettings): Promise<void> {
    this.model = model;
    this.price = await priceOf(model, this.call);
    assertPriced(this.call, model, this.price);
  }

  /** Throws if the run may make no further request. */
  begin({ retry, purpose, prompt }: RequestOptions): void {
    const { call, names } = this;
    this.end();
    if (!retry && !purpose) this.countTurn();
    if (!retry) chargeRequest(call);
    const args = prompt === undefined ? undefined : { prompt };
    this.span = call.span.run.begin(names.model, 'request', args, call.span, purpose);
    call.emit({ type: 'request', ...names });
  }

  /** Notes what the request that is under way sends, if the run is journaled. */
  noteSent(system: string, messages: Message[]): void {
    if (!this.span?.run.isRecordedBy('journal')) return;
    this.contents ??= this.recorder.describeRequest(system, messages);
  }

  noteReply(parts: ReplyPart[]): void {
    if (this.contents) Object.assign(this.contents, this.recorder.describeReply(parts));
  }

  addText(text: string): void {
    this.text += text;
  }

  /** Notes words of the model's that are not its answer. */
  addAside(kind: 'reasoning' | 'commentary', text: string): void {
    this.asides[kind] = (this.asides[kind] ?? '') + text;
  }

  reportUsage(tokens: Tokens, alsoCharged: Tokens[] = []): void {
    const { call, names } = this;
    const { input, output, cacheRead, cacheWrite } = tokens;
    const { price } = this;
    const charged = [tokens, ...alsoCharged];
    const cost = price ? charged.reduce((sum, each) => sum + price(each), 0) : tokens.billed;
    const cached = { ...(cacheRead && { cacheRead }), ...(cacheWrite && { cacheWrite }) };
    chargeUsage(call, input + output, cost);
    this.span ??= call.span.run.begin(names.model, 'request', undefined, call.span);
    this.span.usage = { provider: names.provider, input, output, cost };
    this.end(undefined, cached);
    const fromCache = cacheRead ? ` (${cacheRead} from the cache)` : '';
    call.log.info(
      `${names.model} on ${names.provider}: ${input} tokens in${fromCache}, ${output} out`,
    );
    call.emit({
      type: 'usage',
      ...names,
      input,
      output,
      ...cached,
      ...(cost !== undefined && { cost }),
    });
  }

  /** Ends the request that is under way, if there is one. */
  end(error?: SkillError, facts: Data = {}): void {
    const { span, asides } = this;
    for (const [kind, text] of Object.entries(asides)) {
      this.call.log.info(`${kind}: ${text.trim()}`);
    }
    const details = { ...this.contents, ...asides, ...facts };
    if (span && Object.keys(details).length > 0) span.details = details;
    span?.run.end(span, this.text || undefined, error);
    this.span = undefined;
    this.text = '';
    this.asides = {};
    this.contents = undefined;
  }

  private countTurn(): void {
    const most = this.model['max-turns'];
    if (++this.turns <= most) return;
    const hint = 'The setting is model.max-turns.';
    throw new SkillError('LIMIT', `The model had no answer within the limit of ${most} turns`, {
      hint,
    });
  }

  private get names(): { provider: string; model: string } {
    return { provider: this.model.provider, model: this.model.id ?? this.model.provider };
  }
}
