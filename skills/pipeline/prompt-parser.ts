export interface Directive {
  name: string;
  label: string;
  attributes: Record<string, string>;
  /** The directive as it was written. */
  source: string;
}

/** A prompt is text and directives, in turn. */
export type Part = string | Directive;

/** Only a script that puts spaces between its words has an "inside a word". */
const opening =
  /(\\?)(?<![\p{sc=Latin}\p{sc=Greek}\p{sc=Cyrillic}\p{N}]_?|:):([a-z][a-z0-9-]{0,63})\[/uy;
const attribute = /\s*([\w.-]+)(?:=(?:"((?:[^"\\]|\\.)*)"|'([^']*)'|([^\s"'}]*)))?(?=[\s}])/y;
const codeOrComment = /^[ \t]{0,8}(`{3,}|~{3,})|(`+)|<!--|(?<=\n\n)(?:(?: {4}|\t).*(?:\n+|$))+/gm;

/** Splits a prompt at the directives that `isKnown` accepts. */
export function parsePrompt(text: string, isKnown: (name: string) => boolean): Part[] {
  const closers = matchBrackets(text);
  const parts: Part[] = [];
  let done = 0;
  for (const { index } of text.matchAll(/\\?:[a-z]/g)) {
    opening.lastIndex = index;
    const [head, escaped, name = ''] = (index >= done && opening.exec(text)) || [];
    const close = head && closers.get(index + head.length - 1);
    if (!head || !close || !isKnown(name)) continue;
    parts.push(text.slice(done, index));
    done = index + 1;
    if (escaped) continue;
    const { attributes, end } = readAttributes(text, close + 1);
    const written = text.slice(index + head.length, close);
    // In JavaScript `\]` already means what it should, in a text and in a regular expression.
    const label = name === 'eval' ? written : written.replace(/\\([[\]])/g, '$1');
    parts.push({ name, label, attributes, source: text.slice(index, end) });
    done = end;
  }
  return [...parts, text.slice(done)];
}

/** The offset of the `]` that closes each `[`, found in one pass. A label does not reach past a blank line. */
function matchBrackets(text: string): Map<number, number> {
  const closers = new Map<number, number>();
  const open: number[] = [];
  for (const { 0: token, index } of text.matchAll(/\\[[\]]|[[\]]|\n[ \t]*\n/g)) {
    if (token === '[') open.push(index);
    else if (token === ']') closers.set(open.pop() ?? -1, index);
    else if (token.startsWith('\n')) open.length = 0;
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
  let at = start + 1;
  for (;;) {
    attribute.lastIndex = at;
    const match = attribute.exec(text);
    if (!match) break;
    pairs.push([
      match[1] as string,
      match[2]?.replace(/\\(["\\])/g, '$1') ?? match[3] ?? match[4] ?? 'true',
    ]);
    at = attribute.lastIndex;
  }
  const closing = /^\s*\}/.exec(text.slice(at, at + 80));
  return closing ? { attributes: Object.fromEntries(pairs), end: at + closing[0].length } : none;
}

/** Drops the HTML comments that are outside code spans and fenced blocks. */
export function dropComments(text: string): string {
  const lastClose = text.lastIndexOf('-->');
  let kept = '';
  let done = 0;
  codeOrComment.lastIndex = 0;
  for (
    let match = codeOrComment.exec(text);
    match && match.index < lastClose;
    match = codeOrComment.exec(text)
  ) {
    const [token, fence, ticks] = match;
    const after = match.index + token.length;
    if (fence || ticks)
      codeOrComment.lastIndex = fence
        ? endOfFence(text, after, fence)
        : endOfSpan(text, after, token);
    else if (token !== '<!--')
      codeOrComment.lastIndex = followsListItem(text, match.index) ? match.index + 1 : after;
    else {
      kept += text.slice(done, match.index);
      done = text.indexOf('-->', match.index + 2) + 3;
      codeOrComment.lastIndex = done;
    }
  }
  return kept + text.slice(done);
}

/** Indented text is code, unless it continues a list. */
function followsListItem(text: string, at: number): boolean {
  const paragraph =
    text
      .slice(Math.max(0, at - 2000), at)
      .trimEnd()
      .split('\n\n')
      .at(-1) ?? '';
  return /^(\s+\S|[-*+] |\d+[.)] )/m.test(paragraph);
}

function endOfFence(text: string, from: number, fence: string): number {
  // Backticks that close on their own line make a span.
  const line = /[^\n]*/y;
  line.lastIndex = from;
  if (fence.startsWith('`') && line.exec(text)?.[0].includes('`'))
    return endOfSpan(text, from, fence);
  const closing = new RegExp(`\\n[ \\t]*${fence[0]}{${fence.length},} *(?=\\n|$)`, 'g');
  closing.lastIndex = from;
  return closing.test(text) ? closing.lastIndex : text.length;
}

function endOfSpan(text: string, from: number, ticks: string): number {
  const closing = new RegExp(`(?<!\`)\`{${ticks.length}}(?!\`)|\\n[ \\t]*\\n`, 'g');
  closing.lastIndex = from;
  return closing.exec(text)?.[0] === ticks ? closing.lastIndex : from;
}
