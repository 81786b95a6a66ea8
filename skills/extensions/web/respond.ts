import type { IncomingMessage, ServerResponse } from 'node:http';
import { toJson } from '#core/data';
import { Html } from '#core/html';
import type { Call } from '#kernel/context/context';
import { failureOf, Refusal } from '../dispatch/index.js';

/**
 * A value as a body: text as plain text, what `html` has made as HTML, bytes as they are, the rest
 * as JSON.
 */
export function bodyOf(value: unknown): { type: string; body: string | Uint8Array } {
  if (typeof value === 'string') return { type: 'text/plain; charset=utf-8', body: value };
  if (value instanceof Html) return { type: 'text/html; charset=utf-8', body: value.toString() };
  if (value instanceof Uint8Array) return { type: 'application/octet-stream', body: value };
  return { type: 'application/json', body: toJson(value) };
}

export function send(response: ServerResponse, status: number, value: unknown): void {
  if (value === undefined || status === 204 || status === 304) {
    response.writeHead(status).end();
    return;
  }
  const { type, body } = bodyOf(value);
  const headers = {
    'content-type': response.getHeader('content-type') ?? type,
    'content-length': Buffer.byteLength(body),
    'x-content-type-options': 'nosniff',
  };
  response.writeHead(status, headers).end(body);
}

export function describeRequest({ method, url = '' }: IncomingMessage): string {
  // A query can hold what does not belong in a log.
  return `${method} ${url.split('?')[0]?.slice(0, 200)}`;
}

export function answerFor(
  thrown: unknown,
  id: string,
  request: IncomingMessage,
  server: Call,
): { status: number; headers: Record<string, string | number>; body: string } {
  const { status, error } = failureOf(thrown, id, describeRequest(request), server);
  const body = toJson({ error });
  const headers = {
    'content-type': 'application/json',
    'content-length': Buffer.byteLength(body),
    'x-request-id': id,
  };
  if (thrown instanceof Refusal) Object.assign(headers, thrown.headers);
  return { status, headers, body };
}

export function sendFailure(
  thrown: unknown,
  id: string,
  response: ServerResponse,
  server: Call,
): void {
  const { status, headers, body } = answerFor(thrown, id, response.req, server);
  // Half an answer must not pass for a whole one.
  if (response.headersSent) response.destroy();
  else response.writeHead(status, headers).end(body);
}
