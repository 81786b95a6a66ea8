import type { Data } from './data.js';

const exitCodes = {
  FAILED: 1,
  MODEL: 1,
  INVALID_RESULT: 1,
  STALE: 1,
  NOT_FOUND: 2,
  INVALID_ARGS: 2,
  INVALID_SKILL: 2,
  DENIED: 3,
  BUDGET: 4,
  TIMEOUT: 4,
  LIMIT: 4,
  CANCELLED: 130,
} as const;

/**
 * The kind of a failure, which decides the command's exit code.
 * @example if (error instanceof SkillError && error.code === 'NOT_FOUND') return undefined;
 */
export type ErrorCode = keyof typeof exitCodes;

/**
 * What a `SkillError` can say besides its message.
 * @example throw new SkillError('INVALID_ARGS', 'The date is past', { hint: 'Give a later one.' });
 */
export interface SkillErrorOptions {
  /** `file` or `file:line`. */
  where?: string;
  /** What to do about it. */
  hint?: string;
  /** Facts for programs; `--json` prints them beside the code. */
  details?: Data;
  /** A report that the command prints although the skill failed. */
  result?: unknown;
  /** Replaces the exit code that goes with `code`. */
  exitCode?: number;
  cause?: unknown;
}

/**
 * Every failure of a call.
 * @example throw new SkillError('FAILED', '2 links are broken', { result: broken });
 */
export class SkillError extends Error {
  override readonly name = 'SkillError';
  readonly code: ErrorCode;
  where: string | undefined;
  hint: string | undefined;
  details: Data | undefined;
  result: unknown;
  exitCode: number;

  constructor(code: ErrorCode, message: string, options: SkillErrorOptions = {}) {
    super(message, 'cause' in options ? { cause: options.cause } : undefined);
    if (!Object.hasOwn(exitCodes, code)) {
      const codes = Object.keys(exitCodes).join(', ');
      throw new TypeError(`SkillError takes a code first (${codes}), not "${code}"`);
    }
    this.code = code;
    this.where = options.where;
    this.hint = options.hint;
    this.details = options.details;
    this.result = options.result;
    // A shell would take 0, and so 256, for success.
    const { exitCode = 0 } = options;
    const meansFailure = Number.isInteger(exitCode) && exitCode > 0 && exitCode < 256;
    this.exitCode = meansFailure ? exitCode : exitCodes[code];
  }
}
