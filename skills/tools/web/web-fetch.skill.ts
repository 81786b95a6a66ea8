// This skill is not on the public API, because it has the trust rules judge each redirect, and
// needs the runtime's own copies of ipaddr.js and node-html-markdown.
import type { IncomingMessage } from 'node:http';
import { SkillError } from 'agent-apps';
import { messageOf } from '#core/errors';
import { MiB } from '#core/limits';
import { withDeadline } from '#core/signals';
import type { Call } from '#kernel/context/context';
import { authorize } from '#kernel/context/invoke';
import { version } from '#kernel/discovery/library';
import { isUntrusted } from '../../pipeline/access.js';
import { guardSlot } from '../guard.js';
import { type HttpRequest, readBody, send } from './http.js';
import { textOf } from './page.js';

export const frontmatter = {
  name: 'web-fetch',
  description: 'Make an HTTP request. A page of HTML comes back as markdown',
  metadata: {
    tags: ['tool'],
    params: {
      type: 'object',
      properties: {
        url: { type: 'string' },
        method: { type: 'string', pattern: '^[A-Za-z]+$', default: 'GET' },
        headers: { type: 'object', additionalProperties: { type: 'string' } },
        body: { type: 'string' },
      },
      required: ['url'],
      additionalProperties: false,
    },
  },
};

interface Args {
  url: string;
  method: string;
  headers?: Record<string, string>;
  body?: string;
}

interface Result {
  status: number;
  headers: IncomingMessage['headers'];
  body: string;
}

const maxRedirects = 10;
const maxBodyBytes = 10 * MiB;
const timeoutSeconds = 60;
const redirectStatuses = [301, 302, 303, 307, 308];
const defaultHeaders = {
  'user-agent': `agent-apps/${version}`,
  accept: '*/*',
  'accept-encoding': 'gzip, br',
};

export default async function webFetch(
  ctx: Call,
  { url, method, headers = {}, body }: Args,
): Promise<Result> {
  let request: HttpRequest = {
    url: parseUrl(url),
    method: method.toUpperCase(),
    headers: { ...defaultHeaders, ...withLowerCaseNames(headers) },
    body,
  };
  for (let redirects = 0; redirects <= maxRedirects; redirects++) {
    const result = await exchange(ctx, request);
    const { location } = result.headers;
    if (!location || !redirectStatuses.includes(result.status)) return result;
    request = redirected(request, result.status, parseUrl(location, request.url));
    await authorizeRedirect(ctx, request);
  }
  throw new SkillError('LIMIT', `${url} redirects past the limit of ${maxRedirects} times`);
}

function withLowerCaseNames(headers: Record<string, string>): Record<string, string> {
  const pairs = Object.entries(headers).map(([name, value]) => [name.toLowerCase(), value]);
  return Object.fromEntries(pairs);
}

/** The rules have judged only the first URL, so each later one is put to them as a new call. */
function authorizeRedirect(ctx: Call, { url, method }: HttpRequest): Promise<void> {
  const requester = { ...ctx.requester, permitted: false };
  const start = { host: ctx.host, parent: ctx, requester };
  return authorize('web-fetch', { url: url.href, method }, start);
}

function exchange(ctx: Call, request: HttpRequest): Promise<Result> {
  const { url, method } = request;
  const publicOnly = isUntrusted(ctx.requester) && !guardSlot.get(ctx)?.namesHost(url);
  const error = (): SkillError =>
    new SkillError('TIMEOUT', `${url.host} did not answer in full within ${timeoutSeconds}s`);
  return withDeadline(ctx.signal, { ms: timeoutSeconds * 1000, error }, async (signal) => {
    try {
      const response = await send(request, { signal, env: ctx.env, publicOnly });
      const body = await bodyOf(response, method, signal);
      return { status: response.statusCode ?? 0, headers: { ...response.headers }, body };
    } catch (cause) {
      throw cause instanceof SkillError ? cause : requestFailure(url, cause);
    }
  });
}

async function bodyOf(
  response: IncomingMessage,
  method: string,
  signal: AbortSignal,
): Promise<string> {
  if (method === 'HEAD') {
    response.destroy();
    return '';
  }
  const { bytes, cut } = await readBody(response, maxBodyBytes);
  const text = await textOf(bytes, response.headers['content-type'] ?? '', signal);
  return cut ? `${text}\n[Cut at the limit of ${maxBodyBytes / MiB} MiB.]` : text;
}

function requestFailure(url: URL, cause: unknown): SkillError {
  // A host with several addresses fails with an error for each, and no message of its own.
  const firstError = cause instanceof AggregateError ? cause.errors[0] : undefined;
  const reason = messageOf(firstError ?? cause);
  return new SkillError('FAILED', `The request to ${url.host} failed: ${reason}`, { cause });
}

function parseUrl(text: string, redirectedFrom?: URL): URL {
  const url = URL.parse(text, redirectedFrom);
  if (url?.protocol === 'http:' || url?.protocol === 'https:') return url;
  const fault = `${text} is not an http or https URL`;
  if (redirectedFrom) throw new SkillError('FAILED', `The redirect to ${fault}`);
  throw new SkillError('INVALID_ARGS', fault);
}

function redirected(request: HttpRequest, status: number, url: URL): HttpRequest {
  // The headers were meant for the first origin, and any of them may be a secret.
  const headers = url.origin === request.url.origin ? request.headers : defaultHeaders;
  if (!becomesGet(request.method, status)) return { ...request, url, headers };
  const bodyless = Object.entries(headers).filter(([name]) => !name.startsWith('content-'));
  return { url, method: 'GET', headers: Object.fromEntries(bodyless), body: undefined };
}

/** These are the rules that browsers follow. */
function becomesGet(method: string, status: number): boolean {
  if (status === 303) return method !== 'HEAD';
  return (status === 301 || status === 302) && method === 'POST';
}
