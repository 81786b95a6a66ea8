import type { Agent } from 'node:http';
import { SkillError } from 'agent-apps';
import type { Env } from '#core/home';
import { isExempt } from './no-proxy.js';

/** What other programs read, and so what a child process needs in order to use the same proxy. */
export const proxyVariables: readonly string[] = [
  'http_proxy',
  'HTTP_PROXY',
  'https_proxy',
  'HTTPS_PROXY',
  'no_proxy',
  'NO_PROXY',
];

interface Variable {
  name: string;
  value: string;
}

/**
 * The proxy that a request for `url` must use, or nothing if it goes direct.
 * The result may hold a password, so a message shows only its `origin`.
 */
export function proxyFor(url: URL, env: Env): URL | undefined {
  const variable = readVariable(env, url.protocol === 'https:' ? 'https_proxy' : 'http_proxy');
  if (!variable) return undefined;
  const exemptions = readVariable(env, 'no_proxy')?.value ?? '';
  return isExempt(url, exemptions) ? undefined : parseProxy(variable);
}

/**
 * The agent that takes a request for `url` through its proxy, or nothing if it goes direct.
 * Agents are shared and keep their connections alive, so a caller must not destroy one.
 * A failure of the proxy is the request's `error`: a `SkillError` that names the proxy.
 * @example https.request(url, { agent: await agentFor(url, ctx.env), signal })
 */
export async function agentFor(url: URL, env: Env): Promise<Agent | undefined> {
  const proxy = proxyFor(url, env);
  if (!proxy) return undefined;
  const { sharedAgent } = await import('./proxy-agents.js');
  return sharedAgent(url, proxy);
}

/** The lower-case name wins, as it does in curl and undici. An empty variable counts as unset. */
function readVariable(env: Env, lowerCaseName: string): Variable | undefined {
  for (const name of [lowerCaseName, lowerCaseName.toUpperCase()]) {
    const value = env[name]?.trim();
    if (value) return { name, value };
  }
  return undefined;
}

function parseProxy({ name, value }: Variable): URL {
  const scheme = /^([a-z][a-z\d+.-]*):\/\//i.exec(value)?.[1];
  if (scheme && !/^https?$/i.test(scheme)) {
    throw unusable(name, `names a ${scheme} proxy, but only http and https proxies are supported`);
  }
  const proxy = URL.parse(scheme ? value : `http://${value}`);
  // A bare "/", "?" or "#" in a password ends the authority, and the user passes for the host.
  if (!proxy || `${proxy.pathname}${proxy.search}${proxy.hash}`.includes('@')) {
    throw unusable(name, 'is not the URL of a proxy');
  }
  return proxy;
}

/** The message leaves out the value, since it may hold a password. */
function unusable(name: string, fault: string): SkillError {
  const form = 'http://host:port or http://user:password@host:port';
  const hint = `Write it as ${form}, with the user and the password percent-encoded.`;
  return new SkillError('FAILED', `${name} ${fault}`, { hint });
}
