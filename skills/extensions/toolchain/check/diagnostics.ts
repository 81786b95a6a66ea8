import type { SkillError } from 'agent-apps';
import { lineAt } from '#core/text';
import type { SkillEntry } from '#kernel/discovery/entry';
import { lineOfKey } from '#kernel/discovery/header';
import { readText } from '../stored.js';

/** The severity of each code. The codes are a promise, and `docs/toolchain.md` explains them. */
export const codes = {
  'invalid-file': 'error',
  'invalid-schema': 'error',
  'invalid-setting': 'error',
  'invalid-example': 'error',
  'invalid-cron': 'error',
  'missing-ref': 'error',
  'misspelt-arg': 'error',
  cycle: 'error',
  'doubtful-encoding': 'warning',
  'unquoted-text': 'warning',
  'invalid-name': 'warning',
  'duplicate-name': 'warning',
  'undeclared-arg': 'warning',
  'unused-param': 'warning',
  'unknown-tool': 'warning',
  'unknown-directive': 'warning',
  'near-miss-key': 'warning',
  'idle-wrapper': 'warning',
  'stale-delegate': 'warning',
  'literal-secret': 'warning',
  'agent-skills': 'warning',
} as const;

export type Code = keyof typeof codes;

export interface Diagnostic {
  file: string;
  line: number;
  column: number;
  /** One of `codes`, or one of a format's own. */
  code: string;
  severity: 'error' | 'warning' | 'hint';
  message: string;
  /** For a workflow file: the line, with a caret beneath. */
  excerpt?: string;
}

/** Where in a file: at a piece of its text, where a key is set, or on a line. */
type Where = { text: string; inBody?: boolean } | { key: string } | { line: number };

/** The `where` of an error: a file, a line and perhaps a column. */
const fileAndLine = /^(.*?):(\d+)(:\d+)?$/;

/** One skill's file, and what has been found in it. */
export class Findings {
  readonly diagnostics: Diagnostic[] = [];
  readonly text: string;

  constructor(readonly entry: SkillEntry) {
    this.text = entry.header.problem ? '' : (readText(entry.source) ?? '');
  }

  add(code: Code, where: Where, message: string): void {
    const file = this.entry.source;
    const { line, column } = this.locate(where);
    this.diagnostics.push({ file, line, column, code, severity: codes[code], message });
  }

  /** Adds an error of the runtime's, which may be about another file, such as the main skill. */
  addError(code: Code, { where = this.entry.source, message }: SkillError): void {
    const [, file = where, line = 1] = fileAndLine.exec(where) ?? [];
    this.diagnostics.push({
      file,
      line: Number(line),
      column: 1,
      code,
      severity: codes[code],
      message: message.replace(/\n\s*/g, ' '),
    });
  }

  private locate(where: Where): { line: number; column: number } {
    const { text, entry } = this;
    if ('line' in where) return { line: where.line, column: 1 };
    if ('key' in where) {
      const line = lineOfKey(text, where.key);
      const lineText = text.split('\n')[line - 1] ?? '';
      return { line, column: Math.max(0, lineText.indexOf(where.key)) + 1 };
    }
    const searchStart = where.inBody ? entry.header.bodyStart : 0;
    const offset = Math.max(0, text.indexOf(where.text, searchStart));
    const previousNewline = text.slice(0, offset).lastIndexOf('\n');
    return { line: lineAt(text, offset), column: offset - previousNewline };
  }
}
