import type { ContentChunk, ToolCallUpdate } from '@agentclientprotocol/sdk';
import type { Data } from '#core/data';
import type { Env } from '#core/home';
import type { Equivalent, Proposal } from '../equivalents.js';

/** A coding agent that `model.id` can name. */
export interface Preset extends Dialect {
  id: string;
  command: string;
  args: string[];
  /** The name that it gives in the handshake, by which it is known however it was started. */
  agentName: string;
  npmPackage?: string;
  /** The program to log in with, when `command` is only an adapter. */
  loginProgram?: string;
  /** Variables to add to its environment. */
  variables?(env: Env): Env;
}

/**
 * Where an agent departs from a plain reading of the protocol. An unknown agent has none of these.
 */
export interface Dialect {
  /** The mode in which it asks before it acts. */
  askingMode?: string;
  /** Its releases that have no modes ask anyway. */
  asksWithoutModes?: boolean;
  /** The `_meta` to open a session with. */
  sessionMeta?: Data;

  /** The calls that a request amounts to; `undefined` leaves it to the standard reading. */
  equivalents?(proposal: Proposal): Equivalent[] | undefined;
  /** Whether a request lacks input that only the update which starts the tool call has. */
  needsUpdate?(request: ToolCallUpdate): boolean;

  /** Whether a chunk starts a new message. Without this, a new message id does. */
  startsMessage?(chunk: ContentChunk): boolean;
  /**
   * Whether a tool call is only the agent's way to show a status, which can come amid the answer.
   */
  isStatusReport?(toolCallId: string): boolean;
  /** Whether the last message of a turn reports an error in place of an answer. */
  isErrorReport?(message: Message): boolean;
  /** Its `totalTokens` leaves out `thoughtTokens`. */
  totalOmitsThoughts?: boolean;
}

/** One message of the agent's, put together from its chunks. */
export interface Message {
  text: string;
  id?: string;
  /** The agent has changed its plan since, so any further text is another message. */
  precedesPlan?: boolean;
}
