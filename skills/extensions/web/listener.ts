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
const sendLimitMs = { headers: 10_000, request: 30_000 };

const listenFaults: Record<string, string> = {
  EADDRINUSE: 'the port is in use',
  EACCES: 'this user may not use that port',
  EADDRNOTAVAIL: 'this machine does not have that address',
};

/** One open port. */
export class Listener {
  private readonly http: Server;
  private openRequests = 0;
  /** Each connection, with the request that is under way on it. */
  private readonly sockets = new Map<Duplex, IncomingMessage | undefined>();

  constructor(
    public site: Site,
    private readonly server: Call,
  ) {
    const requestTimeout = Math.min(sendLimitMs.request, site.guard.bounds.timeout);
    const headersTimeout = Math.min(sendLimitMs.headers, requestTimeout);
    // A load balancer keeps a connection for a minute, and must be the first to close it.
    const options = {
      requestTimeout,
      headersTimeout,
      connectionsCheckingInterval: 1000,
      keepAliveTimeout: 65_000,
    };
    this.http = createServer(options, (request, response) => this.onRequest(request, response));
    this.http.on('connection', (socket) => {
      this.sockets.set(socket, undefined);
      socket.once('close', () => this.sockets.delete(socket));
    });
    this.http.on('upgrade', (request, socket, head) => this.onUpgrade(request, socket, head));
  }

  /** Gives the address at which it listens. `setting` is what to change if the port is taken. */
  async listen(host: string, port: number, setting: string): Promise<string> {
    await once(this.http.listen({ host, port, backlog: 2048 }), 'listening').catch((error) => {
      const cause = listenFaults[codeOf(error) ?? ''] ?? messageOf(error);
      const message = `Cannot listen on ${host}:${port}: ${cause}`;
      throw new SkillError('FAILED', message, { hint: `Choose another with ${setting}.` });
    });
    const hostname = host.includes(':') ? `[${host}]` : host;
    const bound = this.http.address() as AddressInfo;
    return `http://${hostname}:${bound.port}`;
  }

  /** Waits for the requests under way, unless the server is cancelled. */
  async close(): Promise<void> {
    if (!this.http.listening) return;
    const closed = once(this.http.close(), 'close');
    // Node stops timing requests here, and would wait for ever for a client that says nothing.
    const deadline = Date.now() + sendLimitMs.request;
    const sweep = (): void => {
      for (const [socket, request] of this.sockets) {
        const isOverdue = !request?.complete && Date.now() > deadline;
        if (!request || isOverdue) socket.destroy();
      }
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
    if (request.headers.upgrade?.toLowerCase() !== 'websocket') {
      return this.declineUpgrade(request, socket, head);
    }
    try {
      this.admit(request, socket);
      if (!this.site.upgrade) throw new Refusal(404, 'Not found');
      await this.site.upgrade(request, socket, head);
    } catch (error) {
      const { status, headers, body } = answerFor(error, newRequestId(), request, this.server);
      const lines = Object.entries({ ...headers, connection: 'close' }).map((pair) =>
        pair.join(': '),
      );
      const statusLine = `HTTP/1.1 ${status} ${STATUS_CODES[status]}`;
      socket.end([statusLine, ...lines, '', body].join('\r\n'), () => socket.destroy());
    }
  }

  /** Node has let go of the socket, so the request is put back on it without that header. */
  private declineUpgrade(
    { method, url, rawHeaders }: IncomingMessage,
    socket: Duplex,
    head: Buffer,
  ): void {
    const lines = [`${method} ${url} HTTP/1.1`];
    for (let index = 0; index < rawHeaders.length; index += 2) {
      const name = rawHeaders[index] as string;
      if (name.toLowerCase() !== 'upgrade') lines.push(`${name}: ${rawHeaders[index + 1]}`);
    }
    const requestHead = Buffer.from(`${lines.join('\r\n')}\r\n\r\n`, 'latin1');
    socket.unshift(Buffer.concat([requestHead, head]));
    this.http.emit('connection', socket);
  }

  private admit(request: IncomingMessage, exchange: ServerResponse | Duplex): void {
    const { guard } = this.site;
    guard.admit(request);
    if (this.openRequests >= guard.bounds.concurrency) {
      throw new Refusal(429, 'The server is busy', { 'retry-after': '1' });
    }
    this.openRequests++;
    const { socket } = request;
    this.sockets.set(socket, request);
    exchange.on('close', () => {
      this.openRequests--;
      if (this.sockets.get(socket) === request) this.sockets.set(socket, undefined);
    });
  }
}
