import {
  type Span as Exported,
  ROOT_CONTEXT,
  SpanKind,
  SpanStatusCode,
  type Tracer,
  trace,
} from '@opentelemetry/api';
import type { Host } from '#kernel/context/host';
import type { Recorder, Span } from '#kernel/context/run';

/** Turns a run into a trace. Arguments and results stay out of it: they are the user's data, and go to a third party. */
export class SpanRecorder implements Recorder {
  private readonly exported = new WeakMap<Span, Exported>();

  constructor(
    private readonly tracer: Tracer,
    private readonly host: Host,
  ) {}

  begin(span: Span): void {
    const parent = span.parent && this.exported.get(span.parent);
    const context = parent ? trace.setSpan(ROOT_CONTEXT, parent) : ROOT_CONTEXT;
    const isRequest = span.kind === 'request';
    const attributes = isRequest
      ? { 'gen_ai.operation.name': 'chat', 'gen_ai.request.model': span.name }
      : { 'agent_apps.skill': span.name, 'agent_apps.caller': span.kind };
    const options = {
      attributes,
      startTime: new Date(span.started),
      kind: isRequest ? SpanKind.CLIENT : SpanKind.INTERNAL,
    };
    this.exported.set(
      span,
      this.tracer.startSpan(isRequest ? `chat ${span.name}` : span.name, options, context),
    );
  }

  end(span: Span): void {
    const exported = this.exported.get(span);
    const { usage, error, ended } = span;
    if (usage) {
      const { provider, input, output } = usage;
      exported?.setAttributes({
        'gen_ai.provider.name': provider,
        'gen_ai.usage.input_tokens': input,
        'gen_ai.usage.output_tokens': output,
      });
    }
    if (error) {
      const message = this.host.logger.secrets.maskText(error.message);
      exported
        ?.setAttribute('error.type', error.code)
        .setStatus({ code: SpanStatusCode.ERROR, message });
    }
    exported?.end(new Date(ended ?? Date.now()));
  }
}
