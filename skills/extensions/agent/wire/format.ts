import type { Data } from '#core/data';
import type { ServedModel } from '../endpoint.js';
import type { Message } from '../loop/conversation.js';
import type { Reply } from '../loop/reply.js';
import type { Effort } from '../settings.js';
import type { ToolSpec } from '../tool.js';

/**
 * A way in which a server has turned out to differ from its wire format. `adaptations.ts` finds
 * them.
 */
export type Quirk =
  | 'other-token-field'
  | 'no-stream-options'
  | 'no-encrypted-reasoning'
  | 'no-reasoning-summary'
  | 'no-reasoning-back'
  | 'needs-reasoning'
  | 'needs-reply-after-tools'
  | 'no-cache-marks'
  | 'no-system'
  | 'no-temperature'
  | 'no-tools'
  | 'middling-effort'
  | 'no-effort'
  | 'small-output';

/** What to ask a model, in terms that belong to no wire format. */
export interface ModelRequest {
  system: string;
  messages: Message[];
  tools: ToolSpec[];
  temperature: number | undefined;
  effort: Effort | undefined;
  /** Whether to mark the prompt for the provider's cache. */
  cache: boolean;
  quirks: ReadonlySet<Quirk>;
}

export interface HttpRequest {
  url: URL;
  /** By names in lower case. */
  headers: Record<string, string>;
  body: string;
}

/**
 * Fills in one reply from a server's events. It throws a `ServerFault` for an event that reports
 * one.
 */
export interface ReplyReader {
  read(event: Data): void;
  /** For a server that answers in one piece although it was asked to stream. */
  readWhole(body: Data): void;
}

/** The limits, in bytes, on each type of file that a model can be sent. */
export type MediaLimits = Record<string, number>;

/** One way of talking to models: how a request is written, and how its reply is read. */
export interface WireFormat {
  readonly model: ServedModel;
  readonly url: URL;
  /** Those that carry the key, and any other that the format needs. */
  readonly headers: Record<string, string>;
  readonly mediaLimits: MediaLimits;
  encode(request: ModelRequest): Data;
  readerFor(reply: Reply): ReplyReader;
  /** Gives the headers of a request that has to be signed as a whole. */
  sign?(request: HttpRequest): Promise<Record<string, string>>;
  /** Splits a body into events, if it is not made of server-sent events. */
  decode?(chunks: AsyncIterable<Buffer>): AsyncIterable<Data>;
}

export function imageLimits(bytes: number): MediaLimits {
  return { 'image/png': bytes, 'image/jpeg': bytes, 'image/gif': bytes, 'image/webp': bytes };
}

export const pdfType = 'application/pdf';
