import { ExportResultCode, parseKeyPairsIntoRecord } from '@opentelemetry/core';
import { OTLPTraceExporter as JsonExporter } from '@opentelemetry/exporter-trace-otlp-http';
import { OTLPTraceExporter as ProtobufExporter } from '@opentelemetry/exporter-trace-otlp-proto';
import { resourceFromAttributes } from '@opentelemetry/resources';
import {
  BasicTracerProvider,
  BatchSpanProcessor,
  type SpanExporter,
} from '@opentelemetry/sdk-trace-base';
import { messageOf } from '#core/errors';
import type { Env } from '#core/home';
import type { Host, Resource } from '#kernel/context/host';

/** A collector that is down must not hold up a command for long. */
const defaultTimeoutMs = 2000;

/** Calls that never await I/O give the exporter no turn, so thousands of spans can pile up. */
const maxQueueSize = 100_000;

/**
 * The runtime's own tracer provider. It is not made the global one, which belongs to the program
 * that embeds the runtime.
 */
export function tracing(env: Env, project: string): Resource<BasicTracerProvider | undefined> {
  return {
    name: 'otel',
    open(host) {
      const exporter = exporterFor(env, host);
      if (!exporter) return undefined;
      const resource = resourceFromAttributes(resourceAttributes(env, project));
      const processor = new BatchSpanProcessor(reportingFailures(exporter, host), { maxQueueSize });
      return new BasicTracerProvider({ resource, spanProcessors: [processor] });
    },
    // The exporter has already reported any failure.
    close: (provider) => provider?.shutdown().catch(() => {}),
  };
}

function resourceAttributes(env: Env, project: string): Record<string, string> {
  const attributes = {
    'service.name': project,
    ...parseKeyPairsIntoRecord(env.OTEL_RESOURCE_ATTRIBUTES),
  };
  if (env.OTEL_SERVICE_NAME) attributes['service.name'] = env.OTEL_SERVICE_NAME;
  return attributes;
}

function exporterFor(env: Env, { logger }: Host): SpanExporter | undefined {
  const exporters = (env.OTEL_TRACES_EXPORTER || 'otlp').split(/\s*,\s*/);
  const isDisabled = env.OTEL_SDK_DISABLED?.toLowerCase() === 'true';
  if (isDisabled || exporters.includes('none')) return undefined;

  const protocol = otlpSetting(env, 'PROTOCOL') || 'http/protobuf';
  const url = endpointOf(env);
  const isHttpUrl = /^https?:$/.test(URL.parse(url)?.protocol ?? '');
  if (!exporters.includes('otlp') || !protocol.startsWith('http/') || !isHttpUrl) {
    logger.warnOnce(
      'otel',
      'Spans are not exported: that needs the exporter otlp, an http or https endpoint, and the protocol http/protobuf or http/json',
    );
    return undefined;
  }

  const options = {
    url,
    headers: parseKeyPairsIntoRecord(otlpSetting(env, 'HEADERS')),
    timeoutMillis: Number(otlpSetting(env, 'TIMEOUT')) || defaultTimeoutMs,
  };
  return protocol === 'http/json' ? new JsonExporter(options) : new ProtobufExporter(options);
}

/** The variable for traces comes before the one for all signals. */
function otlpSetting(env: Env, name: string): string | undefined {
  return env[`OTEL_EXPORTER_OTLP_TRACES_${name}`] || env[`OTEL_EXPORTER_OTLP_${name}`];
}

function endpointOf(env: Env): string {
  if (env.OTEL_EXPORTER_OTLP_TRACES_ENDPOINT) return env.OTEL_EXPORTER_OTLP_TRACES_ENDPOINT;
  const base = env.OTEL_EXPORTER_OTLP_ENDPOINT || 'http://localhost:4318';
  return base.replace(/\/?$/, '/v1/traces');
}

function reportingFailures(exporter: SpanExporter, { logger }: Host): SpanExporter {
  return {
    export(spans, done) {
      exporter.export(spans, (result) => {
        if (result.code === ExportResultCode.FAILED) {
          logger.warnOnce('otel', `Spans could not be exported: ${messageOf(result.error)}`);
        }
        done(result);
      });
    },
    shutdown: () => exporter.shutdown(),
  };
}
