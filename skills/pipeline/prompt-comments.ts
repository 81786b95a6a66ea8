/**
 * Matches the start of a fenced block, of a code span or of a comment, or a whole indented block.
 */
const codeOrComment = /^[ \t]{0,8}(`{3,}|~{3,})|(`+)|<!--|(?<=\n\n)(?:(?: {4}|\t).*(?:\n+|$))+/gm;
/** How far back the start of a list item is looked for. */
const maxParagraphLength = 2000;

/** Drops the HTML comments that are outside code spans and fenced blocks. */
export function dropComments(text: string): string {
  const lastCommentEnd = text.lastIndexOf('-->');
  let output = '';
  let consumed = 0;
  let offset = 0;
  for (;;) {
    codeOrComment.lastIndex = offset;
    const match = codeOrComment.exec(text);
    if (!match || match.index >= lastCommentEnd) return output + text.slice(consumed);
    if (match[0] === '<!--') {
      output += text.slice(consumed, match.index);
      // The search starts within the opening, since `<!-->` is a whole comment.
      consumed = text.indexOf('-->', match.index + '<!'.length) + '-->'.length;
      offset = consumed;
    } else {
      offset = endOfCode(text, match);
    }
  }
}

function endOfCode(text: string, match: RegExpExecArray): number {
  const [token, fence, ticks] = match;
  const tokenEnd = match.index + token.length;
  if (fence) return endOfFence(text, tokenEnd, fence);
  if (ticks) return endOfSpan(text, tokenEnd, ticks);
  return followsListItem(text, match.index) ? match.index + 1 : tokenEnd;
}

/** Indented text is code, unless it continues a list. */
function followsListItem(text: string, offset: number): boolean {
  const before = text.slice(Math.max(0, offset - maxParagraphLength), offset);
  const paragraph = before.trimEnd().split('\n\n').at(-1) ?? '';
  return /^(\s+\S|[-*+] |\d+[.)] )/m.test(paragraph);
}

function endOfFence(text: string, from: number, fence: string): number {
  const lineEnd = text.indexOf('\n', from);
  const restOfLine = text.slice(from, lineEnd < 0 ? text.length : lineEnd);
  // Backticks that close on their own line make a span.
  if (fence.startsWith('`') && restOfLine.includes('`')) return endOfSpan(text, from, fence);
  const closing = new RegExp(`\\n[ \\t]*${fence[0]}{${fence.length},} *(?=\\n|$)`, 'g');
  closing.lastIndex = from;
  return closing.test(text) ? closing.lastIndex : text.length;
}

/** Backticks that are not closed before a blank line are ordinary text. */
function endOfSpan(text: string, from: number, ticks: string): number {
  const closing = new RegExp(`(?<!\`)\`{${ticks.length}}(?!\`)|\\n[ \\t]*\\n`, 'g');
  closing.lastIndex = from;
  return closing.exec(text)?.[0] === ticks ? closing.lastIndex : from;
}
