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

const lexicalFault = (character: string): [string, string] => [
  'syntax',
  '"`\''.includes(character) ? 'This text is not closed' : `${character} has no meaning here`,
];

export function tokensOf(text: string, faults: Faults, file?: string): Token[] {
  return scan(text, rules, faults, lexicalFault, file);
}

/** What a string or a raw text says. */
export function textOf({ kind, text }: Token): string {
  if (kind === 'raw') return dedent(text.slice(3, -3));
  return text
    .slice(1, -1)
    .replace(
      /\\(.)/gs,
      (written, character) =>
        ({ n: '\n', t: '\t', '"': '"', '\\': '\\' })[character as 'n'] ?? written,
    );
}

/** A raw text without the language after its fence, and without the indentation that all of its lines share. */
function dedent(raw: string): string {
  if (!raw.includes('\n')) return raw;
  const lines = raw
    .replace(/^[\w+-]*[ \t]*\n/, '')
    .trimEnd()
    .split('\n');
  const shared = lines.reduce(
    (least, line) => (line.trim() ? Math.min(least, line.length - line.trimStart().length) : least),
    Infinity,
  );
  return lines.map((line) => line.slice(shared)).join('\n');
}
