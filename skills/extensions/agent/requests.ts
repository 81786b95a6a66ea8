import { type Call, SkillError, type Span } from '#kernel';
import { assertPriced, chargeRequest, chargeUsage, type Price, priceOf, type Tokens } from '../budget/index.js';
import type { ModelSettings } from './settings.js';

/** The account of a run's requests: each is counted against the limits, priced, and recorded as a span. */
export class Requests {
  private model!: ModelSettings;
  private price: Price | undefined;
  private turns = 0;
  private span: Span | undefined;
  private text = '';

  constructor(private readonly call: Call) {}

  async useModel(model: ModelSettings): Promise<void> {
    this.model = model;
    this.price = await priceOf(model, this.call);
    assertPriced(this.call, model, this.price);
  }

  /** Throws if the run may make no further request. */
  begin({ retry, prompt }: { retry: boolean; prompt?: string }): void {
    const { call } = this;
    this.end();
    const most = this.model['max-turns'];
    if (!retry && ++this.turns > most) {
      throw new SkillError('LIMIT', `The model had no answer within the limit of ${most} turns`, {
        hint: 'The setting is model.max-turns.',
      });
    }
    if (!retry) chargeRequest(call);
    this.span = call.span.run.begin(
      this.names.model,
      'request',
      prompt === undefined ? undefined : { prompt },
      call.span,
    );
    call.emit({ type: 'request', ...this.names });
  }

  addText(text: string): void {
    this.text += text;
  }

  reportUsage({ input, output }: Tokens): void {
    const { call, names } = this;
    const cost = this.price?.({ input, output });
    chargeUsage(call, input + output, cost);
    this.span ??= call.span.run.begin(names.model, 'request', undefined, call.span);
    this.span.usage = { provider: names.provider, input, output, cost };
    this.end();
    call.log.info(`${names.model} on ${names.provider}: ${input} tokens in, ${output} out`);
    call.emit({ type: 'usage', ...names, input, output, ...(cost !== undefined && { cost }) });
  }

  /** Ends the request that is under way, if there is one. */
  end(error?: SkillError): void {
    this.span?.run.end(this.span, this.text || undefined, error);
    this.span = undefined;
    this.text = '';
  }

  private get names(): { provider: string; model: string } {
    return { provider: this.model.provider, model: this.model.id ?? this.model.provider };
  }
}
