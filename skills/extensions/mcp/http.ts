import type { IncomingMessage, ServerResponse } from 'node:http';
import { StreamableHTTPServerTransport } from '@modelcontextprotocol/sdk/server/streamableHttp.js';
import { SkillError } from 'agent-apps';
import { formatDuration } from '#core/duration';
import { longestDelay } from '#core/signals';
import type { Snapshot } from '#kernel/context/snapshot';
import { verifiersOf } from '../auth/index.js';
import { Refusal } from '../dispatch/index.js';
import {
  boundsOf,
  Guard,
  Listener,
  parseJson,
  readBody,
  resourcePath,
  type Site,
  send,
} from '../web/index.js';
import { type Channel, Session, type Shared } from './session.js';

interface OpenSession {
  transport: StreamableHTTPServerTransport;
  identity: string | undefined;
}

/**
 * Hosts seldom end their sessions, so the one that has been idle longest gives way to a new one.
 */
const maxSessions = 1000;

/** MCP's Streamable HTTP, within the bounds of `web` and behind `auth`. */
export class HttpChannel implements Channel {
  readonly sessions: Set<Session> = new Set();
  /** By id, the most recently used last. */
  private readonly open = new Map<string, OpenSession>();
  private listener: Listener | undefined;

  constructor(
    private readonly shared: Shared,
    private readonly address: { host?: string; port?: number },
  ) {}

  async prepare(snapshot: Snapshot): Promise<() => Promise<void>> {
    const { ctx } = this.shared;
    const bounds = boundsOf(snapshot, ctx.host);
    const { host = bounds.host, port = bounds.port } = this.address;
    const guard = new Guard({ ...bounds, host }, verifiersOf(snapshot, ctx.host), ctx);
    const site: Site = {
      guard,
      request: (request, response) => this.answer(request, response, guard),
    };
    return async () => {
      if (this.listener) {
        this.listener.site = site;
        return;
      }
      this.listener = new Listener(site, ctx);
      const url = await this.listener.listen(host, port, '--port');
      ctx.log.info(`Listening on ${url}/mcp`);
    };
  }

  async close(): Promise<void> {
    const closing = this.listener?.close();
    await Promise.allSettled(this.shared.calls);
    await new Promise(setImmediate);
    await Promise.all([...this.open.values()].map(({ transport }) => transport.close()));
    await closing;
  }

  private async answer(
    request: IncomingMessage,
    response: ServerResponse,
    guard: Guard,
  ): Promise<void> {
    const path = request.url?.split('?')[0] ?? '';
    if (path === '/healthz') return send(response, 200, { status: 'ok' });
    if (path.startsWith(resourcePath) && guard.issuers.length > 0) {
      return send(response, 200, {
        resource: `${guard.originOf(request)}/mcp`,
        authorization_servers: guard.issuers,
      });
    }
    if (!/^\/(mcp\/?)?$/.test(path)) throw new Refusal(404, 'Not found. MCP is at /mcp');
    const identity = await guard.identify(request, false);
    const body =
      request.method === 'POST' ? parseJson(await readBody(request, guard.bounds.body)) : undefined;
    const id = request.headers['mcp-session-id']?.toString();
    const transport =
      id === undefined ? await this.begin(identity, guard) : this.resume(id, identity);
    await transport.handleRequest(request, response, body);
  }

  private resume(id: string, identity: string | undefined): StreamableHTTPServerTransport {
    const session = this.open.get(id);
    if (!session || session.identity !== identity) {
      throw new Refusal(404, 'There is no such session');
    }
    this.open.delete(id);
    this.open.set(id, session);
    return session.transport;
  }

  /** A new session is kept only if the request turns out to be `initialize`. */
  private async begin(
    identity: string | undefined,
    { bounds }: Guard,
  ): Promise<StreamableHTTPServerTransport> {
    const message = `It took longer than web.timeout, ${formatDuration(bounds.timeout)}`;
    const timeout = {
      ms: Math.min(bounds.timeout, longestDelay),
      error: (): Error => new SkillError('TIMEOUT', message),
    };
    const session = new Session(this.shared, { identity }, timeout);
    const transport = new StreamableHTTPServerTransport({
      sessionIdGenerator: () => crypto.randomUUID(),
      onsessioninitialized: (id) => {
        this.open.set(id, { transport, identity });
        this.sessions.add(session);
        if (this.open.size <= maxSessions) return;
        const [idlest] = this.open.values();
        idlest?.transport.close();
      },
    });
    session.server.onclose = () => {
      this.open.delete(transport.sessionId ?? '');
      this.sessions.delete(session);
    };
    await session.server.connect(transport);
    return transport;
  }
}
