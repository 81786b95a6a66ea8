import type { IncomingMessage } from 'node:http';
import type { Duplex } from 'node:stream';
import { type WebSocket, WebSocketServer } from 'ws';
import { type Data, isMap, toJson, tryJson } from '#core/data';
import { onAbort } from '#core/signals';
import type { Call } from '#kernel/context/context';
import { choose, type Gateway, inTurn, type Question } from '../../tools/gateway/index.js';
import {
  argumentsOfMessage,
  failureOf,
  type Handler,
  newRequestId,
  Refusal,
} from '../dispatch/index.js';
import type { Binder } from './arguments.js';
import { backlogError, maxBacklog } from './backlog.js';
import { parseJson } from './body.js';
import type { Guard } from './guard.js';
import { type News, RemoteRun } from './remote-run.js';
import { describe } from './request.js';
import type { SocketRoute } from './settings.js';

/** A socket's route as the project now stands. */
export interface SocketMatch {
  route: SocketRoute;
  handler: Handler;
  binder: Binder;
  guard: Guard;
  params: Record<string, string>;
}

const heartbeatMs = 30_000;
const maxWaitingMessages = 100;

/**
 * The open WebSockets. They outlive edits, and each message goes by the project as it then stands.
 */
export class Sockets {
  private readonly open = new Set<Conversation>();

  constructor(
    private readonly find: (request: IncomingMessage) => SocketMatch,
    private readonly server: Call,
  ) {}

  async accept(request: IncomingMessage, socket: Duplex, head: Buffer): Promise<void> {
    const { guard, route } = this.find(request);
    await guard.identify(request, route.public, tokenOf(request));
    const handleProtocols = (offered: Set<string>): string | false =>
      offered.has('bearer') ? 'bearer' : false;
    const options = {
      noServer: true,
      clientTracking: false,
      maxPayload: guard.bounds.body,
      handleProtocols,
    };
    new WebSocketServer(options).handleUpgrade(request, socket, head, (webSocket) => {
      const conversation = new Conversation(
        webSocket,
        request,
        () => this.find(request),
        this.server,
      );
      this.open.add(conversation);
      webSocket.once('close', () => this.open.delete(conversation));
    });
  }

  async close(): Promise<void> {
    await Promise.all([...this.open].map((conversation) => conversation.close()));
  }
}

/** A browser cannot set a header here, but it can offer the protocols `bearer` and the token. */
function tokenOf({ headers }: IncomingMessage): string | undefined {
  return /^bearer, *(\S+)$/.exec(headers['sec-websocket-protocol'] ?? '')?.[1];
}

/**
 * One socket. Its messages are calls, made one at a time, unless a question is waiting for its
 * answer.
 */
class Conversation implements Gateway {
  readonly ask: Gateway['ask'] = inTurn((question) => this.askNow(question));
  private readonly id = newRequestId();
  private queue: Promise<void> = Promise.resolve();
  private waiting = { count: 0, size: 0 };
  private run: RemoteRun | undefined;
  private takeAnswer: ((text: string | undefined) => void) | undefined;
  private isClosing = false;

  constructor(
    private readonly socket: WebSocket,
    private readonly request: IncomingMessage,
    private readonly find: () => SocketMatch,
    private readonly server: Call,
  ) {
    let isAlive = true;
    const beat = (): void => {
      if (isAlive) socket.ping();
      else socket.terminate();
      isAlive = false;
    };
    const timer = setInterval(beat, heartbeatMs).unref();
    socket.on('pong', () => {
      isAlive = true;
    });
    // ws closes the socket itself, with the code for the fault.
    socket.on('error', () => {});
    socket.on('message', (data) => this.receive(data.toString()));
    socket.once('close', () => {
      clearInterval(timer);
      this.run?.cancel();
    });
  }

  async send(text: string): Promise<void> {
    this.post({ type: 'message', text });
  }

  async close(): Promise<void> {
    this.isClosing = true;
    this.takeAnswer?.(undefined);
    const unlisten = onAbort(this.server.signal, () => this.socket.terminate());
    await this.queue;
    unlisten();
    this.socket.close(1001, 'The server is stopping');
    setTimeout(() => this.socket.terminate(), 1000).unref();
  }

  private receive(text: string): void {
    const { waiting } = this;
    if (this.takeAnswer) this.takeAnswer(text);
    else if (waiting.count < maxWaitingMessages && waiting.size < maxBacklog) this.enqueue(text);
    else this.fail(new Refusal(429, 'Too many messages are waiting'));
  }

  private enqueue(text: string): void {
    const { waiting } = this;
    waiting.count++;
    waiting.size += text.length;
    this.queue = this.queue.then(async () => {
      waiting.count--;
      waiting.size -= text.length;
      if (!this.isClosing && this.socket.readyState === this.socket.OPEN) {
        await this.answer(text).catch((error) => this.fail(error));
      }
    });
  }

  private async answer(text: string): Promise<void> {
    const { request } = this;
    const { guard, route, handler, binder, params } = this.find();
    guard.count(request);
    // The token may have been revoked since the socket was opened.
    const identity = await guard.identify(request, route.public, tokenOf(request));
    const { info, pairs } = describe(request, params, guard);
    const fromQuery = binder.fromPairs(pairs);
    const fromPath = binder.fromPairs(Object.entries(params));
    // What starts as JSON is taken for it, so that a slip in it is reported.
    const isJson = /^\s*\{\s*["}]/.test(text) || isMap(tryJson(text));
    const fromMessage = isJson
      ? binder.fromJson(parseJson(text))
      : argumentsOfMessage(handler.entry, { ...fromQuery, ...fromPath, text });
    const args = { ...fromQuery, ...fromMessage, ...fromPath };
    const caller = { identity, gateway: this, nonlocals: { request: { ...info, id: this.id } } };
    const hear = (news: News): void => this.post(news);
    this.run = new RemoteRun(this.server);
    const result = await this.run
      .call(handler, args, caller, { timeout: guard.bounds.timeout, hear })
      .finally(() => {
        this.run = undefined;
        this.takeAnswer?.(undefined);
      });
    this.post({ type: 'result', result });
  }

  private fail(thrown: unknown): void {
    const what = `The socket ${this.request.url?.split('?')[0]}`;
    const { status, error } = failureOf(thrown, newRequestId(), what, this.server);
    this.post({ type: 'error', error });
    if (thrown instanceof Refusal && (status === 401 || status === 404)) {
      this.socket.close(1008, error.message);
    }
  }

  private async askNow({ prompt, choices, signal }: Question): Promise<string | undefined> {
    while (this.run && !this.isClosing) {
      const typed = await new Promise<string | undefined>((resolve) => {
        const unlisten = onAbort(signal, () => this.takeAnswer?.(undefined));
        this.takeAnswer = (text) => {
          this.takeAnswer = undefined;
          unlisten();
          resolve(text);
        };
        this.post({ type: 'question', prompt, choices });
      });
      if (typed === undefined || !choices) return typed;
      const choice = choose(typed.trim(), choices);
      if (choice !== undefined) return choice;
    }
    return undefined;
  }

  private post(message: Data): void {
    const { socket } = this;
    if (socket.readyState !== socket.OPEN) return;
    if (socket.bufferedAmount <= maxBacklog) {
      socket.send(toJson(message));
      return;
    }
    // A client that does not read would have the server hold all that it is sent.
    this.server.log.warn(`${this.id} is dropped. ${backlogError().message}`);
    socket.terminate();
  }
}
