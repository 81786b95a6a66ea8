import type { IncomingMessage } from 'node:http';
import { SkillError } from 'agent-apps';
import { type Data, isMap, tryJson } from '#core/data';
import { formatDuration, parseDuration } from '#core/duration';
import type { Env } from '#core/home';
import { MiB } from '#core/limits';
import { longestDelay, withController } from '#core/signals';
import { version } from '#kernel/discovery/library';
import type { Reply } from '../loop/reply.js';
import { serverSentEvents } from './events.js';
import type { HttpRequest, ModelRequest, WireFormat } from './format.js';
import { chunksOf, post, readText } from './http.js';
import { maxEventBytes, maxReplyLength, overLimit } from './limits.js';
import { ServerFault } from './server-fault.js';

interface Options {
  env: Env;
  signal: AbortSignal;
  /** Is called after each event that has added to the reply. */
  onProgress(): void;
}

const defaultIdleTimeout = '10m';

/** The body of a request, with `model.extra` merged in. */
export function bodyOf(format: WireFormat, request: ModelRequest): string {
  const body = merge(format.encode(request), format.model.extra ?? {});
  const json = JSON.stringify(body);
  // Half of a surrogate pair is written as an escape, which providers refuse as invalid JSON.
  if (!/\\ud[89a-f]/.test(json)) return json;
  return JSON.stringify(body, (_key, value) =>
    typeof value === 'string' ? value.toWellFormed() : value,
  );
}

/** Maps are merged at every depth, `null` removes a field, and a list of tools is added to ours. */
function merge(body: Data, extra: Data): Data {
  const merged = new Map(Object.entries(body));
  for (const [key, value] of Object.entries(extra)) {
    const present = merged.get(key);
    if (value === null) merged.delete(key);
    else if (isMap(value) && isMap(present)) merged.set(key, merge(present, value));
    else if (key === 'tools' && Array.isArray(present)) merged.set(key, present.concat(value));
    else merged.set(key, value);
  }
  return Object.fromEntries(merged);
}

/**
 * Makes one request, and fills in `reply`. It is given up once the reply has not grown for
 * `model.idle-timeout`.
 */
export function exchange(
  format: WireFormat,
  body: string,
  reply: Reply,
  options: Options,
): Promise<void> {
  const { provider, 'idle-timeout': setting = defaultIdleTimeout } = format.model;
  const idleMs = parseDuration(setting) || longestDelay;
  let timer: NodeJS.Timeout;
  return withController([options.signal], async (controller) => {
    timer = setTimeout(
      () => controller.abort(idleError(provider, idleMs)),
      Math.min(idleMs, longestDelay),
    );
    const request = await httpRequestOf(format, body);
    const response = await post(request, { env: options.env, signal: controller.signal });
    await read(response, format, reply, () => {
      timer.refresh();
      options.onProgress();
    });
  }).finally(() => clearTimeout(timer));
}

function idleError(provider: string, idleMs: number): SkillError {
  return new SkillError(
    'MODEL',
    `${provider} has sent nothing of its reply for ${formatDuration(idleMs)}`,
    {
      hint: 'For a slow model, raise model.idle-timeout.',
      details: { provider, transient: true },
    },
  );
}

async function httpRequestOf(format: WireFormat, body: string): Promise<HttpRequest> {
  const custom = Object.entries(format.model.headers ?? {}).map(([name, value]) => [
    name.toLowerCase(),
    value.trim(),
  ]);
  const headers = {
    'content-type': 'application/json',
    'accept-encoding': 'identity',
    'user-agent': `agent-apps/${version}`,
    ...format.headers,
    ...Object.fromEntries(custom),
  };
  const request = { url: format.url, headers, body };
  return format.sign ? { ...request, headers: await format.sign(request) } : request;
}

async function read(
  response: IncomingMessage,
  format: WireFormat,
  reply: Reply,
  onProgress: () => void,
): Promise<void> {
  const { statusCode = 0, headers } = response;
  const chunks = chunksOf(response);
  if (statusCode >= 300) {
    const { text } = await readText(chunks, MiB).catch(() => ({ text: '' }));
    throw ServerFault.fromResponse(
      response,
      headers.location ? `it redirects to ${headers.location}` : text,
    );
  }
  const reader = format.readerFor(reply);
  let events: AsyncIterable<Data> | Data[];
  if (headers['content-type']?.includes('application/json')) {
    const { text, cut } = await readText(chunks, maxEventBytes);
    if (cut) throw overLimit('The JSON', maxEventBytes);
    const whole = tryJson(text);
    if (isMap(whole)) return reader.readWhole(whole);
    // Gemini can answer with a list of its events, and some servers give a stream the wrong content
    // type.
    events = Array.isArray(whole) ? whole.filter(isMap) : serverSentEvents([Buffer.from(text)]);
  } else {
    events = format.decode?.(chunks) ?? serverSentEvents(chunks);
  }

  for await (const event of events) {
    const sizeBefore = reply.size;
    reader.read(event);
    if (reply.size > maxReplyLength) throw overLimit('The text', maxReplyLength);
    if (reply.size > sizeBefore) onProgress();
    if (reply.isComplete) break;
  }
}
