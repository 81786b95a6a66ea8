import { relative } from 'node:path';
import type { Context, Diagnostic, SourceFile } from 'agent-apps';

/** Lines and columns count from 1. */
export interface Position {
  line: number;
  column: number;
  /** It may be left out for a position in the file that is being run. */
  file?: string;
}

/** Only the position of something that has one, such as a token. */
export function positionOf({ line, column, file }: Position): Position {
  return { line, column, file };
}

/**
 * Thrown to leave a construct that cannot be read. Whoever can carry on after it catches it with
 * `Faults.recover`.
 */
export class SyntaxFault extends Error {
  constructor(
    readonly at: Position,
    message: string,
    readonly code: string = 'syntax',
  ) {
    super(message);
  }
}

/** Errors beyond this number are not reported, as most of them follow from earlier ones. */
const maxErrors = 100;

/** What is wrong with a file. */
export class Faults {
  readonly all: Diagnostic[] = [];
  errors = 0;

  get isFull(): boolean {
    return this.errors >= maxErrors;
  }

  get hasSyntaxError(): boolean {
    return this.all.some(({ code }) => code === 'syntax');
  }

  error(at: Position, code: string, message: string): void {
    if (!this.isFull) this.add('error', at, code, message);
    this.errors++;
  }

  warn(at: Position, code: string, message: string): void {
    this.add('warning', at, code, message);
  }

  hint(at: Position, code: string, message: string): void {
    this.add('hint', at, code, message);
  }

  /** Takes on the errors of a file that this one uses. */
  adopt(other: Faults, otherFile: string): void {
    for (const { severity, code, message, line, column = 1, file = otherFile } of other.all) {
      if (severity === 'error') this.error({ line, column, file }, code, message);
    }
  }

  /** Notes a syntax fault in `read`, and gives `undefined` for it. */
  recover<Value>(read: () => Value): Value | undefined {
    try {
      return read();
    } catch (fault) {
      if (!(fault instanceof SyntaxFault)) throw fault;
      this.error(fault.at, fault.code, fault.message);
      return undefined;
    }
  }

  private add(
    severity: Diagnostic['severity'],
    { line, column, file }: Position,
    code: string,
    message: string,
  ): void {
    this.all.push({ severity, code, message, line, column, file });
  }
}

/** `file:line:column`, for the `where` of an error. */
export function whereOf({ line, column, file }: Position, source: SourceFile): string {
  return `${file ?? source.path}:${line}:${column}`;
}

/** Logs the faults with these codes, so that the user hears before a run what it will ignore. */
export function announce(faults: Faults, ctx: Context, source: SourceFile, codes: string[]): void {
  for (const { code, message, line, column = 1, file } of faults.all) {
    if (!codes.includes(code)) continue;
    const where = relative(ctx.config.cwd, whereOf({ line, column, file }, source));
    ctx.log.warn(`${where} ${message}`);
  }
}

/** Caches `read` for each file, because a format is asked several things about the same one. */
export function once<Value>(read: (source: SourceFile) => Value): (source: SourceFile) => Value {
  const cache = new WeakMap<SourceFile, Value>();
  return (source) => {
    if (!cache.has(source)) cache.set(source, read(source));
    return cache.get(source) as Value;
  };
}

/** `; did you mean x?` for the first name within two edits, else nothing. */
export function suggestion(word: string, names: Iterable<string>): string {
  for (const name of names) {
    if (name !== word && isNear(word.toLowerCase(), name.toLowerCase(), 2)) {
      return `; did you mean ${name}?`;
    }
  }
  return '';
}

/** Whether so many insertions, deletions and replacements can turn one text into the other. */
function isNear(a: string, b: string, edits: number): boolean {
  if (Math.abs(a.length - b.length) > edits) return false;
  if (a === b) return true;
  if (edits === 0) return false;
  let prefixLength = 0;
  while (prefixLength < a.length && a[prefixLength] === b[prefixLength]) prefixLength++;
  const restOfA = a.slice(prefixLength);
  const restOfB = b.slice(prefixLength);
  return (
    isNear(restOfA.slice(1), restOfB.slice(1), edits - 1) ||
    isNear(restOfA.slice(1), restOfB, edits - 1) ||
    isNear(restOfA, restOfB.slice(1), edits - 1)
  );
}
