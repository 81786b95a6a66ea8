import type { ServerResponse } from 'node:http';
import { defineSlot, SkillError, type Slot, toText } from 'agent-apps';
import { type Data, toJson } from '#core/data';
import { messageOf } from '#core/errors';
import { Html } from '#core/html';
import { untilAborted } from '#core/signals';
import type { Call } from '#kernel/context/context';
import type { Gateway } from '../../tools/gateway/index.js';
import { failureOf } from '../dispatch/index.js';
import { backlogError, drained, maxBacklog } from './backlog.js';
import type { News } from './remote-run.js';
import { bodyOf, describeRequest, send, sendFailure } from './respond.js';

/** The arguments of `web-send`. */
export interface Piece {
  status?: number;
  headers?: Record<string, string | number | string[]>;
  html?: unknown;
  body?: unknown;
}

export const replySlot: Slot<Reply> = defineSlot('agent-apps.reply');
const heartbeatMs = 15_000;

/**
 * The answer to one request: the skill's result, what it writes with `web-send`, or a stream of
 * events.
 */
export class Reply implements Gateway {
  readonly wantsEvents: boolean;
  private status: number | undefined;
  private isEventStream = false;

  constructor(
    private readonly response: ServerResponse,
    private readonly id: string,
    private readonly server: Call,
  ) {
    this.wantsEvents = response.req.headers.accept?.includes('text/event-stream') === true;
  }

  /** Resolves when the client is ready for more. */
  async write({ status, headers = {}, html, body }: Piece, signal: AbortSignal): Promise<void> {
    const { response } = this;
    if (response.writableEnded || response.destroyed) {
      throw new SkillError('CANCELLED', 'The request is over');
    }
    if (status !== undefined || Object.keys(headers).length > 0) this.setHead(status, headers);
    const value = html === undefined ? body : new Html(toText(html));
    if (value === undefined) return;
    // A skill that names a type of its own writes the stream itself.
    const mayBeEvent = this.isEventStream || !response.hasHeader('content-type');
    const isSent = mayBeEvent && this.event('message', { text: toText(value) });
    if (!isSent) this.writeBody(value);
    await untilAborted(drained(response), signal);
  }

  async send(text: string): Promise<void> {
    if (this.event('message', { text })) await drained(this.response);
    else this.server.log.info(`${this.id} ${text}`);
  }

  /** A request has no way back. */
  async ask(): Promise<undefined> {}

  hear({ type, ...data }: News): void {
    this.event(type, data);
  }

  finish(result: unknown): void {
    const { response } = this;
    if (this.event('result', { result }) || response.headersSent) response.end();
    else send(response, this.status ?? (result === undefined ? 204 : 200), result);
  }

  fail(thrown: unknown): void {
    const { response, id, server } = this;
    if (this.isEventStream) {
      this.event('error', {
        error: failureOf(thrown, id, describeRequest(response.req), server).error,
      });
      response.end();
      return;
    }
    // What the skill had in mind, such as a cookie or a long life in a cache, was for its success.
    const names = response.headersSent ? [] : response.getHeaderNames();
    for (const name of names) {
      if (!/^(access-control|vary|connection)/.test(name)) response.removeHeader(name);
    }
    sendFailure(thrown, id, response, server);
  }

  private writeBody(value: unknown): void {
    const { response } = this;
    const { type, body: chunk } = bodyOf(value);
    if (!response.headersSent) {
      if (!response.hasHeader('content-type')) response.setHeader('content-type', type);
      response.writeHead(this.status ?? 200, { 'x-content-type-options': 'nosniff' });
    }
    // One JSON value after another can be read only if each has a line.
    this.push(type === 'application/json' ? `${chunk}\n` : chunk);
  }

  private setHead(status: number | undefined, headers: NonNullable<Piece['headers']>): void {
    if (this.response.headersSent) {
      throw new SkillError('FAILED', 'The status and the headers must come before any of the body');
    }
    this.status = status ?? this.status;
    for (const [name, value] of Object.entries(headers)) {
      try {
        if (!/^(content-length|transfer-encoding)$/i.test(name)) {
          this.response.setHeader(name, value);
        }
      } catch (error) {
        throw new SkillError('FAILED', `web-send cannot set a header: ${messageOf(error)}`);
      }
    }
  }

  /**
   * Gives false if the answer is no stream of events. The stream starts with its first event, so
   * that a call that is refused still gets a status of its own.
   */
  private event(type: string, data: Data): boolean {
    const { response } = this;
    if (!this.wantsEvents || response.writableEnded) return false;
    if (response.headersSent && !this.isEventStream) return false;
    const text = `event: ${type}\ndata: ${toJson(data)}\n\n`;
    if (!this.isEventStream) this.startEventStream();
    this.push(text);
    return true;
  }

  /** A model's events, and messages that are not awaited, do not wait for the client. */
  private push(chunk: string | Uint8Array): void {
    const { response } = this;
    if (response.destroyed) return;
    if (response.writableLength <= maxBacklog) {
      response.write(chunk);
      return;
    }
    this.server.log.warn(`${this.id} is dropped. ${backlogError().message}`);
    response.destroy();
  }

  private startEventStream(): void {
    const { response } = this;
    this.isEventStream = true;
    response.writeHead(this.status ?? 200, {
      'content-type': 'text/event-stream',
      'cache-control': 'no-store',
      'x-accel-buffering': 'no',
    });
    const beat = (): void => {
      if (!response.writableEnded) response.write(':\n\n');
    };
    const timer = setInterval(beat, heartbeatMs).unref();
    response.once('close', () => clearInterval(timer));
  }
}
