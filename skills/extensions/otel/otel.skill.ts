// This skill is not on the public API, because it records the engine's own spans, which include
// each request to a model, and exports them with the bundled OpenTelemetry packages.
import type { Step } from '#kernel/context/context';
import { SpanRecorder } from './span-recorder.js';
import { tracing } from './tracing.js';

export const frontmatter = {
  name: 'otel',
  description: 'Export calls as OpenTelemetry spans',
  metadata: {
    role: 'middleware',
    tags: ['transparent'],
    visibility: 'hidden',
    params: { type: 'object' },
    'needs-env': [
      'OTEL_EXPORTER_OTLP_ENDPOINT',
      'OTEL_EXPORTER_OTLP_TRACES_ENDPOINT',
      'OTEL_TRACES_EXPORTER',
    ],
    $order: { $self: { phase: '$pre-configure' } },
  },
};

export default function otel(ctx: Step): Promise<unknown> {
  const { span } = ctx.target;
  if (span.run.isRecordedBy('otel')) return ctx.manager.next();
  const provider = ctx.host.use(tracing(ctx.env, ctx.project.name));
  if (provider) {
    const recorder = new SpanRecorder(provider.getTracer('agent-apps'), ctx.host);
    span.run.record('otel', recorder, span);
  }
  return ctx.manager.next();
}
