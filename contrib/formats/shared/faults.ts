import { relative } from 'node:path';
import type { Context, Diagnostic, SourceFile } from 'agent-apps';

/** Lines and columns count from 1. */
export interface Position {
  line: number;
  column: number;
  /** If it is not in the file that is being run. */
  file?: string;
}

/** Thrown to leave a construct that cannot be read. Whoever can carry on after it catches it with `Faults.recover`. */
export class SyntaxFault extends Error {
  constructor(
    readonly at: Position,
    message: string,
    readonly code: string = 'syntax',
  ) {
    super(message);
  }
}

/** After so many, the rest are mostly echoes. */
const mostErrors = 100;

/** What is wrong with a file. */
export class Faults {
  readonly all: Diagnostic[] = [];
  errors = 0;

  get isFull(): boolean {
    return this.errors >= mostErrors;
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
  adopt({ all }: Faults, file: string): void {
    for (const { severity, code, message, line, column = 1, file: within = file } of all)
      if (severity === 'error') this.error({ line, column, file: within }, code, message);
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

/** Logs what a run is going to pass over, before it starts. */
export function announce({ all }: Faults, ctx: Context, source: SourceFile, codes: string[]): void {
  for (const { code, message, line, column = 1, file } of all)
    if (codes.includes(code))
      ctx.log.warn(
        `${relative(ctx.config.cwd, whereOf({ line, column, file }, source))} ${message}`,
      );
}

/** A format is asked several things about one file, and reads it once. */
export function once<Value>(read: (source: SourceFile) => Value): (source: SourceFile) => Value {
  const known = new WeakMap<SourceFile, Value>();
  return (source) => {
    if (!known.has(source)) known.set(source, read(source));
    return known.get(source) as Value;
  };
}

/** `; did you mean x?` for the first name within two edits, else nothing. */
export function suggestion(word: string, names: Iterable<string>): string {
  for (const name of names)
    if (name !== word && isNear(word.toLowerCase(), name.toLowerCase(), 2))
      return `; did you mean ${name}?`;
  return '';
}

function isNear(a: string, b: string, edits: number): boolean {
  if (Math.abs(a.length - b.length) > edits) return false;
  let same = 0;
  while (same < a.length && a[same] === b[same]) same++;
  if (same === a.length && same === b.length) return true;
  const without = (first: number, second: number): boolean =>
    isNear(a.slice(same + first), b.slice(same + second), edits - 1);
  return edits > 0 && (without(1, 1) || without(1, 0) || without(0, 1));
}
