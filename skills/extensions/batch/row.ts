import { SkillError } from 'agent-apps';
import type { Attachment } from '#core/attachments';
import type { Data } from '#core/data';

/** One item of a batch's input. */
export interface Row {
  /** Where a person finds it, such as `row 7` or a file's path. */
  place: string;
  /** What the output shows of it, and what `--resume` knows it by. */
  args: Data;
  /** What the skill is given, if that is less than `args`. */
  callArgs?: Data;
  attachment?: Attachment;
  /** Why it cannot be run. */
  fault?: string;
}

/** Rows come in groups, because a promise for each would cost more than a small skill does. */
export type Rows = AsyncIterable<Row[]>;

/** One line of the output. */
export interface Outcome {
  args: Data;
  result?: unknown;
  error?: { code: string; message: string };
}

/** A way to get the result of a row: here, through the queue, or by wrapping another runner. */
export interface RowRunner {
  run(row: Row): Promise<unknown>;
}

export function badInput(message: string, hint?: string): SkillError {
  return new SkillError('INVALID_ARGS', message, { hint });
}
