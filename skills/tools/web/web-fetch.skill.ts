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

const mostRedirects = 10;
const mostBytes = 10 * MiB;
const usualHeaders = {
  'user-agent': `agent-apps/${version}`,
  accept: '*/*',
  'accept-encoding': 'gzip, br',
};

export default async function webFetch(
  ctx: Call,
  { url, method, headers = {}, body }: Args,
): Promise<Result> {
  const given = Object.fromEntries(
    Object.entries(headers).map(([name, value]) => [name.toLowerCase(), value]),
  );
  let request: HttpRequest = {
    url: parseUrl(url),
    method: method.toUpperCase(),
    headers: { ...usualHeaders, ...given },
    body,
  };
  for (let redirects = 0; redirects <= mostRedirects; redirects++) {
    const result = await exchange(ctx, request);
    const { location } = result.headers;
    if (!location || ![301, 302, 303, 307, 308].includes(result.status)) return result;
    request = redirected(request, result.status, parseUrl(location, request.url));
    // The rules have judged only the first URL.
    const requester = { ...ctx.requester, permitted: false };
    await authorize(
      'web-fetch',
      { url: request.url.href, method: request.method },
      { host: ctx.host, parent: ctx, requester },
    );
  }
  throw new SkillError('LIMIT', `${url} redirects past the limit of ${mostRedirects} times`);
}

function exchange(ctx: Call, request: HttpRequest): Promise<Result> {
  const { url, method } = request;
  const publicOnly = isUntrusted(ctx.requester) && !guardSlot.get(ctx)?.namesHost(url);
  const error = (): SkillError =>
    new SkillError('TIMEOUT', `${url.host} did not answer in full within 60s`);
  return withDeadline(ctx.signal, { ms: 60_000, error }, async (signal) => {
    try {
      const response = await send(request, { signal, env: ctx.env, publicOnly });
      const { statusCode: status = 0, headers } = response;
      if (method === 'HEAD')
        return { status, headers: { ...response.destroy().headers }, body: '' };
      const { bytes, cut } = await readBody(response, mostBytes);
      const text = await textOf(bytes, headers['content-type'] ?? '', signal);
      return {
        status,
        headers: { ...headers },
        body: cut ? `${text}\n[Cut at the limit of ${mostBytes / MiB} MiB.]` : text,
      };
    } catch (cause) {
      if (cause instanceof SkillError) throw cause;
      const [first = cause] = cause instanceof AggregateError ? cause.errors : [];
      throw new SkillError('FAILED', `The request to ${url.host} failed: ${messageOf(first)}`, {
        cause,
      });
    }
  });
}

function parseUrl(text: string, base?: URL): URL {
  const url = URL.parse(text, base);
  if (url?.protocol === 'http:' || url?.protocol === 'https:') return url;
  throw new SkillError(
    base ? 'FAILED' : 'INVALID_ARGS',
    `${base ? 'The redirect to ' : ''}${text} is not an http or https URL`,
  );
}

/** The headers were meant for the first origin, and any of them may be a secret. */
function redirected(request: HttpRequest, status: number, url: URL): HttpRequest {
  const headers = url.origin === request.url.origin ? request.headers : usualHeaders;
  const becomesGet =
    (status === 303 && request.method !== 'HEAD') || (status < 303 && request.method === 'POST');
  if (!becomesGet) return { ...request, url, headers };
  const kept = Object.entries(headers).filter(([name]) => !name.startsWith('content-'));
  return { url, method: 'GET', headers: Object.fromEntries(kept), body: undefined };
}
