import { once } from 'node:events';
import http, { type IncomingMessage } from 'node:http';
import net, { type Socket } from 'node:net';
import querystring from 'node:querystring';
import tls from 'node:tls';
import { SkillError } from 'agent-apps';
import { messageOf } from '#core/errors';
import { hostOf, portOf } from './endpoint.js';

/** A connection to the proxy itself. The signal ends the attempt, but not a finished connection. */
export async function connectToProxy(proxy: URL, signal: AbortSignal): Promise<Socket> {
  signal.throwIfAborted();
  const host = hostOf(proxy);
  const port = portOf(proxy);
  const isSecure = proxy.protocol === 'https:';
  const servername = net.isIP(host) ? undefined : host;
  const socket = isSecure ? tls.connect({ host, port, servername }) : net.connect({ host, port });
  try {
    await once(socket, isSecure ? 'secureConnect' : 'connect', { signal });
    return socket.setNoDelay();
  } catch (cause) {
    socket.destroy();
    signal.throwIfAborted();
    throw proxyFailure(proxy, 'cannot be reached', cause);
  }
}

/** A connection through the proxy to `authority`, which is `host:port`. */
export async function openTunnel(
  proxy: URL,
  authority: string,
  signal: AbortSignal,
): Promise<Socket> {
  const socket = await connectToProxy(proxy, signal);
  const request = http.request({
    method: 'CONNECT',
    path: authority,
    headers: { host: authority, connection: 'keep-alive', ...credentialsOf(proxy) },
    createConnection: () => socket,
  });
  let response: IncomingMessage;
  try {
    [response] = await once(request.end(), 'connect', { signal });
  } catch (cause) {
    // Node reports the end of an unanswered request as one more error.
    request.on('error', () => {}).destroy();
    signal.throwIfAborted();
    throw proxyFailure(proxy, `opened no tunnel to ${authority}`, cause);
  }
  const { statusCode: status = 0 } = response;
  if (status >= 200 && status < 300) return socket;
  socket.destroy();
  throw proxyRefusal(proxy, `a tunnel to ${authority}`, status);
}

/** The header that signs in to the proxy, if its URL has a user or a password. */
export function credentialsOf({ username, password }: URL): Record<string, string> {
  if (!username && !password) return {};
  // Unlike decodeURIComponent, this accepts a "%" that starts no escape.
  const credentials = querystring.unescape(`${username}:${password}`);
  return { 'proxy-authorization': `Basic ${Buffer.from(credentials).toString('base64')}` };
}

/** `details.proxyStatus` lets a caller tell a refusal that may pass, such as 503, from a 407. */
export function proxyRefusal(proxy: URL, what: string, status: number): SkillError {
  const answer = `${status} ${http.STATUS_CODES[status] ?? ''}`.trim();
  const hint =
    status === 407
      ? "Check the user and the password in the proxy's URL: http://user:password@host:port"
      : 'To reach a host without the proxy, add it to NO_PROXY.';
  const details = { proxy: proxy.origin, proxyStatus: status };
  const message = `The proxy ${proxy.origin} refused ${what}: ${answer}`;
  return new SkillError('FAILED', message, { hint, details });
}

function proxyFailure(proxy: URL, what: string, cause: unknown): SkillError {
  const reason = messageOf(cause instanceof AggregateError ? cause.errors[0] : cause);
  const message = `The proxy ${proxy.origin} ${what}: ${reason.trim()}`;
  return new SkillError('FAILED', message, { cause, details: { proxy: proxy.origin } });
}
