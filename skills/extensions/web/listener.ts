import { once } from 'node:events';
import {
  createServer,
  type IncomingMessage,
  type Server,
  type ServerResponse,
  STATUS_CODES,
} from 'node:http';
import type { AddressInfo } from 'node:net';
import type { Duplex } from 'node:stream';
import { SkillError } from 'agent-apps';
import { codeOf, messageOf } from '#core/errors';
import { onAbort } from '#core/signals';
import type { Call } from '#kernel/context/context';
import { newRequestId, Refusal } from '../dispatch/index.js';
import type { Guard } from './guard.js';
import { answerFor, sendFailure } from './respond.js';

/** What a listener serves. It is replaced whole when the project is edited. */
export interface Site {
  guard: Guard;
  /** It may throw, or reject, with what the caller is to be told. */
  request(request: IncomingMessage, response: ServerResponse): Promise<unknown>;
  upgrade?(request: IncomingMessage, socket: Duplex, head: Buffer): Promise<void>;
}

/** How long a client may take to send its headers, and its whole request. */
const patience = { headers: 10_000, request: 30_000 };

/** One open port. */
export class Listener {
  private readonly http: Server;
  private open = 0;
  /** Each connection, with the request that is under way on it. */
  private readonly sockets = new Map<Duplex, IncomingMessage | undefined>();

  constructor(
    public site: Site,
    private readonly server: Call,
  ) {
    const requestTimeout = Math.min(patience.request, site.guard.bounds.timeout);
    const headersTimeout = Math.min(patience.headers, requestTimeout);
    // A load balancer keeps a connection for a minute, and must be the first to close it.
    const options = {
      requestTimeout,
      headersTimeout,
      connectionsCheckingInterval: 1000,
      keepAliveTimeout: 65_000,
    };
    this.http = createServer(options, (request, response) => this.onRequest(request, response));
    this.http.on('connection', (socket) =>
      this.sockets.set(
        socket.once('close', () => this.sockets.delete(socket)),
        undefined,
      ),
    );
    this.http.on('upgrade', (request, socket, head) => this.onUpgrade(request, socket, head));
  }

  /** Gives the address at which it listens. `setting` is what to change if the port is taken. */
  async listen(host: string, port: number, setting: string): Promise<string> {
    await once(this.http.listen({ host, port, backlog: 2048 }), 'listening').catch((error) => {
      const causes: Record<string, string> = {
        EADDRINUSE: 'the port is in use',
        EACCES: 'this user may not use that port',
        EADDRNOTAVAIL: 'this machine does not have that address',
      };
      const message = `Cannot listen on ${host}:${port}: ${causes[codeOf(error) ?? ''] ?? messageOf(error)}`;
      throw new SkillError('FAILED', message, { hint: `Choose another with ${setting}.` });
    });
    return `http://${host.includes(':') ? `[${host}]` : host}:${(this.http.address() as AddressInfo).port}`;
  }

  /** Waits for the requests under way, unless the server is cancelled. */
  async close(): Promise<void> {
    if (!this.http.listening) return;
    const closed = once(this.http.close(), 'close');
    // Node stops timing requests here, and would wait for ever for a client that says nothing.
    const until = Date.now() + patience.request;
    const sweep = (): void => {
      for (const [socket, request] of this.sockets)
        if (!request || (!request.complete && Date.now() > until)) socket.destroy();
    };
    const timer = setInterval(sweep, 50);
    const unlisten = onAbort(this.server.signal, () => this.http.closeAllConnections());
    await closed;
    clearInterval(timer);
    unlisten();
  }

  private async onRequest(request: IncomingMessage, response: ServerResponse): Promise<void> {
    const { site } = this;
    try {
      if (!this.http.listening) response.setHeader('connection', 'close');
      this.admit(request, response);
      if (!site.guard.answerCors(request, response)) await site.request(request, response);
    } catch (error) {
      sendFailure(error, newRequestId(), response, this.server);
    }
  }

  private async onUpgrade(request: IncomingMessage, socket: Duplex, head: Buffer): Promise<void> {
    socket.on('error', () => {});
    // Some clients offer HTTP/2 in this way, and carry on without it.
    if (request.headers.upgrade?.toLowerCase() !== 'websocket')
      return this.declineUpgrade(request, socket, head);
    try {
      this.admit(request, socket);
      if (!this.site.upgrade) throw new Refusal(404, 'Not found');
      await this.site.upgrade(request, socket, head);
    } catch (error) {
      const { status, headers, body } = answerFor(error, newRequestId(), request, this.server);
      const lines = Object.entries({ ...headers, connection: 'close' }).map((pair) =>
        pair.join(': '),
      );
      socket.end(
        [`HTTP/1.1 ${status} ${STATUS_CODES[status]}`, ...lines, '', body].join('\r\n'),
        () => socket.destroy(),
      );
    }
  }

  /** Node has let go of the socket, so the request is put back on it without that header. */
  private declineUpgrade(
    { method, url, rawHeaders }: IncomingMessage,
    socket: Duplex,
    head: Buffer,
  ): void {
    const lines = rawHeaders.flatMap((name, index) =>
      index % 2 === 0 && !/^upgrade$/i.test(name) ? `${name}: ${rawHeaders[index + 1]}` : [],
    );
    socket.unshift(
      Buffer.concat([
        Buffer.from([`${method} ${url} HTTP/1.1`, ...lines, '', ''].join('\r\n'), 'latin1'),
        head,
      ]),
    );
    this.http.emit('connection', socket);
  }

  private admit(request: IncomingMessage, exchange: ServerResponse | Duplex): void {
    const { guard } = this.site;
    guard.admit(request);
    if (this.open >= guard.bounds.concurrency)
      throw new Refusal(429, 'The server is busy', { 'retry-after': '1' });
    this.open++;
    const { socket } = request;
    this.sockets.set(socket, request);
    exchange.on('close', () => {
      this.open--;
      if (this.sockets.get(socket) === request) this.sockets.set(socket, undefined);
    });
  }
}
