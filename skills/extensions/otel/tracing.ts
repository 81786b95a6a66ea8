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
const usualTimeoutMs = 2000;

/** Calls that wait for nothing give the exporter no turn, so thousands can pile up. */
const mostWaitingSpans = 100_000;

/** The runtime's own tracer provider. It is not made the global one, which belongs to the program that we run in. */
export function tracing(env: Env, project: string): Resource<BasicTracerProvider | undefined> {
  return {
    name: 'otel',
    open(host) {
      const exporter = exporterFor(env, host);
      if (!exporter) return undefined;
      const attributes = {
        'service.name': project,
        ...parseKeyPairsIntoRecord(env.OTEL_RESOURCE_ATTRIBUTES),
      };
      const resource = resourceFromAttributes({
        ...attributes,
        ...(env.OTEL_SERVICE_NAME && { 'service.name': env.OTEL_SERVICE_NAME }),
      });
      return new BasicTracerProvider({
        resource,
        spanProcessors: [
          new BatchSpanProcessor(reportingFailures(exporter, host), {
            maxQueueSize: mostWaitingSpans,
          }),
        ],
      });
    },
    // The failure has been reported by the exporter.
    close: (provider) => provider?.shutdown().catch(() => {}),
  };
}

function exporterFor(env: Env, { logger }: Host): SpanExporter | undefined {
  const setting = (name: string): string | undefined =>
    env[`OTEL_EXPORTER_OTLP_TRACES_${name}`] || env[`OTEL_EXPORTER_OTLP_${name}`];
  const kinds = (env.OTEL_TRACES_EXPORTER || 'otlp').split(/\s*,\s*/);
  const protocol = setting('PROTOCOL') || 'http/protobuf';
  if (env.OTEL_SDK_DISABLED?.toLowerCase() === 'true' || kinds.includes('none')) return undefined;
  const base = (env.OTEL_EXPORTER_OTLP_ENDPOINT || 'http://localhost:4318').replace(
    /\/?$/,
    '/v1/traces',
  );
  const url = env.OTEL_EXPORTER_OTLP_TRACES_ENDPOINT || base;
  if (
    !kinds.includes('otlp') ||
    !protocol.startsWith('http/') ||
    !/^https?:$/.test(URL.parse(url)?.protocol ?? '')
  ) {
    logger.warnOnce(
      'otel',
      'Spans are not exported: that needs the exporter otlp, an http or https endpoint, and the protocol http/protobuf or http/json',
    );
    return undefined;
  }
  const options = {
    url,
    headers: parseKeyPairsIntoRecord(setting('HEADERS')),
    timeoutMillis: Number(setting('TIMEOUT')) || usualTimeoutMs,
  };
  return protocol === 'http/json' ? new JsonExporter(options) : new ProtobufExporter(options);
}

function reportingFailures(exporter: SpanExporter, { logger }: Host): SpanExporter {
  return {
    export(spans, done) {
      exporter.export(spans, (result) => {
        if (result.code === ExportResultCode.FAILED)
          logger.warnOnce('otel', `Spans could not be exported: ${messageOf(result.error)}`);
        done(result);
      });
    },
    shutdown: () => exporter.shutdown(),
  };
}
