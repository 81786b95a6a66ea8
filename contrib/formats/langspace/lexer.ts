import type { Faults } from '../shared/faults.js';
import { type Rules, scan, type Token } from '../shared/tokens.js';

const rules: Rules = {
  skip: /\s+|#.*/y,
  raw: /```.*?```/sy,
  string: /"[^"\\]*(?:\\.[^"\\]*)*"|'[^'\n]*'/sy,
  number: /\d+(\.\d+)*/y,
  word: /[\p{L}_][\p{L}\d_-]*/uy,
  symbol: /=>|[=!<>]=|\|\||&&|[{}[\]():,.;$=<>+*/?|!-]/y,
};

const escapes: Record<string, string> = { n: '\n', t: '\t', '"': '"', '\\': '\\' };

function lexicalFault(character: string): [string, string] {
  if ('"`\''.includes(character)) return ['syntax', 'This text is not closed'];
  return ['syntax', `${character} has no meaning here`];
}

export function tokensOf(text: string, faults: Faults, file?: string): Token[] {
  return scan(text, rules, faults, lexicalFault, file);
}

/** What a string or a raw text says. */
export function textOf({ kind, text }: Token): string {
  if (kind === 'raw') return dedent(text.slice(3, -3));
  return text
    .slice(1, -1)
    .replace(/\\(.)/gs, (written, character) => escapes[character] ?? written);
}

/**
 * A raw text without the language after its fence, and without the indentation that all of its
 * lines share.
 */
function dedent(raw: string): string {
  if (!raw.includes('\n')) return raw;
  const lines = raw
    .replace(/^[\w+-]*[ \t]*\n/, '')
    .trimEnd()
    .split('\n');
  let sharedIndent = Infinity;
  for (const line of lines) {
    if (line.trim()) sharedIndent = Math.min(sharedIndent, line.length - line.trimStart().length);
  }
  return lines.map((line) => line.slice(sharedIndent)).join('\n');
}
