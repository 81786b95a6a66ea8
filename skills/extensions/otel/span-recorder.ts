import {
  type Span as OtelSpan,
  ROOT_CONTEXT,
  SpanKind,
  type SpanOptions,
  SpanStatusCode,
  type Tracer,
  trace,
} from '@opentelemetry/api';
import type { Host } from '#kernel/context/host';
import type { Recorder, Span } from '#kernel/context/run';

/**
 * Turns a run into a trace. Arguments and results stay out of it: they are the user's data, and go
 * to a third party.
 */
export class SpanRecorder implements Recorder {
  private readonly otelSpans = new WeakMap<Span, OtelSpan>();

  constructor(
    private readonly tracer: Tracer,
    private readonly host: Host,
  ) {}

  begin(span: Span): void {
    const parent = span.parent && this.otelSpans.get(span.parent);
    const context = parent ? trace.setSpan(ROOT_CONTEXT, parent) : ROOT_CONTEXT;
    const name = span.kind === 'request' ? `chat ${span.name}` : span.name;
    this.otelSpans.set(span, this.tracer.startSpan(name, optionsOf(span), context));
  }

  end(span: Span): void {
    const otelSpan = this.otelSpans.get(span);
    if (!otelSpan) return;
    const { usage, error, ended } = span;
    if (usage) {
      otelSpan.setAttributes({
        'gen_ai.provider.name': usage.provider,
        'gen_ai.usage.input_tokens': usage.input,
        'gen_ai.usage.output_tokens': usage.output,
      });
    }
    if (error) {
      const message = this.host.logger.secrets.maskText(error.message);
      otelSpan.setAttribute('error.type', error.code);
      otelSpan.setStatus({ code: SpanStatusCode.ERROR, message });
    }
    otelSpan.end(new Date(ended ?? Date.now()));
  }
}

function optionsOf({ kind, name, started }: Span): SpanOptions {
  const startTime = new Date(started);
  if (kind === 'request') {
    const attributes = { 'gen_ai.operation.name': 'chat', 'gen_ai.request.model': name };
    return { attributes, startTime, kind: SpanKind.CLIENT };
  }
  const attributes = { 'agent_apps.skill': name, 'agent_apps.caller': kind };
  return { attributes, startTime, kind: SpanKind.INTERNAL };
}
