export { dropComments } from './prompt-comments.js';

export interface Directive {
  name: string;
  label: string;
  attributes: Record<string, string>;
  /** The directive as it was written. */
  source: string;
}

/** A prompt is text and directives, in turn. */
export type Part = string | Directive;

/**
 * Matches `:name[` or `\:name[`, unless it is inside a word. Only a script that puts spaces between
 * its words has an "inside a word".
 */
const opening =
  /(\\?)(?<![\p{sc=Latin}\p{sc=Greek}\p{sc=Cyrillic}\p{N}]_?|:):([a-z][a-z0-9-]{0,63})\[/uy;
/** Matches `key`, `key=bare`, `key="double quoted"` or `key='single quoted'`. */
const attribute = /\s*([\w.-]+)(?:=(?:"((?:[^"\\]|\\.)*)"|'([^']*)'|([^\s"'}]*)))?(?=[\s}])/y;
/** How far past the last attribute the closing brace is looked for. */
const maxBraceDistance = 80;

/** Splits a prompt at the directives whose names `isDirective` accepts. */
export function parsePrompt(text: string, isDirective: (name: string) => boolean): Part[] {
  const closers = matchBrackets(text);
  const parts: Part[] = [];
  let consumed = 0;
  for (const { index: start } of text.matchAll(/\\?:[a-z]/g)) {
    if (start < consumed) continue;
    const match = matchAt(opening, text, start);
    if (!match) continue;
    const [head, backslash, name = ''] = match;
    const labelStart = start + head.length;
    const labelEnd = closers.get(labelStart - 1);
    if (!labelEnd || !isDirective(name)) continue;

    parts.push(text.slice(consumed, start));
    if (backslash) {
      consumed = start + 1;
      continue;
    }
    const label = unescapeLabel(name, text.slice(labelStart, labelEnd));
    const { attributes, end } = readAttributes(text, labelEnd + 1);
    parts.push({ name, label, attributes, source: text.slice(start, end) });
    consumed = end;
  }
  parts.push(text.slice(consumed));
  return parts;
}

function matchAt(stickyPattern: RegExp, text: string, offset: number): RegExpExecArray | null {
  stickyPattern.lastIndex = offset;
  return stickyPattern.exec(text);
}

function unescapeLabel(directive: string, label: string): string {
  // In JavaScript `\]` already means what it should, in a text and in a regular expression.
  return directive === 'eval' ? label : label.replace(/\\([[\]])/g, '$1');
}

/**
 * The offset of the `]` that closes each `[`, found in one pass. A label does not reach past a
 * blank line.
 */
function matchBrackets(text: string): Map<number, number> {
  const closers = new Map<number, number>();
  const openers: number[] = [];
  for (const { 0: token, index } of text.matchAll(/\\[[\]]|[[\]]|\n[ \t]*\n/g)) {
    if (token === '[') {
      openers.push(index);
    } else if (token === ']') {
      const opener = openers.pop();
      if (opener !== undefined) closers.set(opener, index);
    } else if (token.startsWith('\n')) {
      openers.length = 0;
    }
  }
  return closers;
}

/** Braces that do not hold attributes are ordinary text. */
function readAttributes(
  text: string,
  start: number,
): { attributes: Record<string, string>; end: number } {
  const none = { attributes: {}, end: start };
  if (text[start] !== '{') return none;
  const pairs: [string, string][] = [];
  let offset = start + 1;
  for (;;) {
    const match = matchAt(attribute, text, offset);
    if (!match) break;
    const [whole, key = '', doubleQuoted, singleQuoted, bare] = match;
    const unescaped = doubleQuoted?.replace(/\\(["\\])/g, '$1');
    pairs.push([key, unescaped ?? singleQuoted ?? bare ?? 'true']);
    offset += whole.length;
  }
  const closing = /^\s*\}/.exec(text.slice(offset, offset + maxBraceDistance));
  if (!closing) return none;
  return { attributes: Object.fromEntries(pairs), end: offset + closing[0].length };
}
