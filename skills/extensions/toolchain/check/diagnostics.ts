import type { SkillError } from 'agent-apps';
import { lineAt } from '#core/text';
import type { SkillEntry } from '#kernel/discovery/entry';
import { lineOfKey } from '#kernel/discovery/header';
import { readText } from '../stored.js';

/** Each code with its severity. The codes are a promise, and `docs/toolchain.md` explains them. */
export const codes = {
  'invalid-file': 'error',
  'invalid-schema': 'error',
  'invalid-setting': 'error',
  'invalid-example': 'error',
  'invalid-cron': 'error',
  'missing-ref': 'error',
  'misspelt-arg': 'error',
  cycle: 'error',
  'unquoted-text': 'warning',
  'invalid-name': 'warning',
  'duplicate-name': 'warning',
  'undeclared-arg': 'warning',
  'unused-param': 'warning',
  'unknown-tool': 'warning',
  'unknown-directive': 'warning',
  'near-miss-key': 'warning',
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
export type Where = { text: string; inBody?: boolean } | { key: string } | { line: number };

/** One skill's file, and what has been found in it. */
export class Findings {
  readonly all: Diagnostic[] = [];
  readonly text: string;

  constructor(readonly entry: SkillEntry) {
    this.text = entry.header.problem ? '' : (readText(entry.source) ?? '');
  }

  add(code: Code, where: Where, message: string): void {
    this.all.push({
      file: this.entry.source,
      ...this.locate(where),
      code,
      severity: codes[code],
      message,
    });
  }

  /** An error of the runtime's, which may be about another file, such as the main skill. */
  addError(code: Code, { where = this.entry.source, message }: SkillError): void {
    const [, file = where, line = 1] = /^(.*?):(\d+)(:\d+)?$/.exec(where) ?? [];
    this.all.push({
      file,
      line: Number(line),
      column: 1,
      code,
      severity: codes[code],
      message: message.replace(/\n\s*/g, ' '),
    });
  }

  private locate(where: Where): { line: number; column: number } {
    const { text } = this;
    if ('line' in where) return { line: where.line, column: 1 };
    if ('key' in where) {
      const line = lineOfKey(text, where.key);
      return { line, column: Math.max(0, text.split('\n')[line - 1]?.indexOf(where.key) ?? 0) + 1 };
    }
    const at = Math.max(
      0,
      text.indexOf(where.text, where.inBody ? this.entry.header.bodyStart : 0),
    );
    return { line: lineAt(text, at), column: at - text.slice(0, at).lastIndexOf('\n') };
  }
}
