// The usual proxy agents of npm do not fit. They hand a proxy's refusal on as the target's answer,
// go on connecting after an abort, and let a Host header choose where a plain request goes.
import http, { type ClientRequest, type ClientRequestArgs, type IncomingMessage } from 'node:http';
import https from 'node:https';
import type { Socket } from 'node:net';
import type { Duplex } from 'node:stream';
import tls, { type ConnectionOptions } from 'node:tls';
import { authorityOf } from './endpoint.js';
import { connectToProxy, credentialsOf, openTunnel, proxyRefusal } from './proxy-connection.js';

/** Node fills in the host and the port before an agent sees them. */
interface Target extends ClientRequestArgs {
  host: string;
  port: number;
}

interface Attempt extends Target {
  /** It is aborted when the request that waits for this connection is destroyed. */
  abandoned: AbortSignal;
}

type OnConnected = (error: Error | null, socket: Duplex) => void;

declare module 'http' {
  interface Agent {
    /** Node calls this for each request before it writes the head, but its types omit it. */
    addRequest(request: ClientRequest, target: ClientRequestArgs): void;
  }
}

/** These are the settings of Node's global agents. */
const pooling: http.AgentOptions = { keepAlive: true, timeout: 5000 };
const agents = new Map<string, http.Agent>();

/** One agent serves all requests of a protocol through a proxy, so that they share connections. */
export function sharedAgent(url: URL, proxy: URL): http.Agent {
  const key = `${url.protocol} ${proxy.href}`;
  let agent = agents.get(key);
  if (!agent) {
    agent = url.protocol === 'https:' ? new TunnelingAgent(proxy) : new ForwardingAgent(proxy);
    agents.set(key, agent);
  }
  return agent;
}

/** Sends https requests through a CONNECT tunnel. */
class TunnelingAgent extends https.Agent {
  // A private field is not printed with a failed request, and this one may hold a password.
  readonly #proxy: URL;

  constructor(proxy: URL) {
    super(pooling);
    this.#proxy = proxy;
  }

  override addRequest(request: ClientRequest, target: Target): void {
    super.addRequest(request, attemptFor(request, target));
  }

  override createConnection(attempt: Attempt, done: OnConnected): undefined {
    const authority = authorityOf(attempt.host, attempt.port);
    const tunnel = openTunnel(this.#proxy, authority, attempt.abandoned);
    const secured = tunnel.then((socket) =>
      tls.connect({ ...(attempt as ConnectionOptions), socket }),
    );
    deliver(secured, done);
  }
}

/** Hands plain http requests to the proxy whole, since many proxies tunnel only to port 443. */
class ForwardingAgent extends http.Agent {
  readonly #proxy: URL;

  constructor(proxy: URL) {
    super(pooling);
    this.#proxy = proxy;
  }

  override addRequest(request: ClientRequest, target: Target): void {
    const { origin } = new URL(`http://${authorityOf(target.host, target.port)}`);
    request.path = origin + request.path;
    for (const [name, value] of Object.entries(credentialsOf(this.#proxy))) {
      request.setHeader(name, value);
    }
    failOn407(request, () => proxyRefusal(this.#proxy, `a request to ${origin}`, 407));
    super.addRequest(request, attemptFor(request, target));
  }

  override createConnection(attempt: Attempt, done: OnConnected): undefined {
    deliver(connectToProxy(this.#proxy, attempt.abandoned), done);
  }
}

/** Node tells an agent nothing when a request is aborted before it has a socket. */
function attemptFor(request: ClientRequest, target: Target): Attempt {
  const controller = new AbortController();
  if (request.destroyed) controller.abort();
  const destroy = request.destroy.bind(request);
  request.destroy = (error?: Error): ClientRequest => {
    controller.abort(error);
    return destroy(error);
  };
  return { ...target, abandoned: controller.signal };
}

/** Only a proxy answers 407, so the caller gets an error in place of that response. */
function failOn407(request: ClientRequest, refusal: () => Error): void {
  const emit = request.emit.bind(request);
  request.emit = (event: string | symbol, ...args: unknown[]): boolean => {
    const isRefused = event === 'response' && (args[0] as IncomingMessage).statusCode === 407;
    if (!isRefused) return emit(event, ...args);
    request.destroy();
    return emit('error', refusal());
  };
}

function deliver(connecting: Promise<Socket>, done: OnConnected): void {
  // Node's types ask for a socket even beside an error.
  const fail = done as (error: Error) => void;
  connecting.then((socket) => done(null, socket), fail);
}
