import { MiB } from '#core/limits';

export const maxBytes: number = 10 * MiB;

/** A message that has not been looked at yet. */
export interface Arrival {
  /** For the log. */
  label: string;
  size: number;
  read(): Promise<Uint8Array>;
  /** Marks it as dealt with, where the inbox has such a mark. */
  done(): Promise<unknown>;
}

/** Where mail comes from. */
export interface Inbox {
  readonly name: string;
  /** Connects, or throws with the reason. Gives what it has found. */
  check(): Promise<string>;
  /** Hands over each message that came after `since`, and that it has not handed over before. */
  collect(since: Date, take: (arrival: Arrival) => Promise<void>): Promise<void>;
  close(): Promise<void>;
}
