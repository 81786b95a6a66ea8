// Reads enough of a bash command to tell how each value in it is quoted.

/** In `code`, the text is a command line for another shell. `here` is a here-document. */
export type Quoting =
  | 'plain'
  | 'single'
  | 'double'
  | 'escaped'
  | 'comment'
  | 'arithmetic'
  | 'here'
  | 'quoted here'
  | 'code';

/** A quote, a bracket or a comment that has been opened. */
interface Level {
  quoting: Quoting;
  /** The token that closes it. */
  close: string;
  /** Whether it is within the argument of `sh -c` or `eval`. */
  isForShell?: boolean;
}

/** Stands for a value while the command's quoting is read. */
export const hole = '\0';

const shellToken = [
  /\\./, // An escaped character
  /\$?\(\(|\)\)/, // The brackets of arithmetic
  /\$[(']/, // A command substitution, or a string with escapes
  /<<</, // A here-string
  /<<-?[ \t]*(?:'[^'\n]+'|"[^"\n]+"|\\?[\w.-]+)/, // A here-document, with its delimiter
  /(?<=^|[\s;(&|])(?:case(?=\s[^\n]*\sin\b)|esac\b)/, // Between these, `)` closes nothing
  /(?<=^|\s)#/, // A comment
  /[^\w #]/, // Any other symbol
]
  .map(({ source }) => source)
  .join('|');

const otherShell = /\b(?:(?:ba|da|z|k)?sh +-\w*c|eval) +$/;

/** The levels that can be opened only outside quotes. */
const plainOpeners = new Map<string, Level>([
  ['(', { quoting: 'plain', close: ')' }],
  ['case', { quoting: 'plain', close: 'esac' }],
  ["'", { quoting: 'single', close: "'" }],
  ["$'", { quoting: 'escaped', close: "'" }],
  ['"', { quoting: 'double', close: '"' }],
  ['#', { quoting: 'comment', close: '\n' }],
]);

/** The quoting that each hole is in. */
export function quotingsOf(text: string, outer: Quoting = 'plain'): Quoting[] {
  const quotings: Quoting[] = [];
  const stack: Level[] = [{ quoting: outer, close: '' }];
  // The body of a here-document starts on the line after its opener.
  const hereOpeners: string[] = [];
  const pattern = new RegExp(shellToken, 'gs');
  for (let match = pattern.exec(text); match; match = pattern.exec(text)) {
    const [token] = match;
    const level = stack.at(-1) as Level;
    const textBefore = text.slice(Math.max(0, match.index - 30), match.index);
    const isForShell = level.isForShell || otherShell.test(textBefore);
    if (isMeaningless(token, level)) {
      pattern.lastIndex = match.index + 1;
      if (token === '))' && level.close === ')') stack.pop();
    } else if (token === hole) {
      quotings.push(isForShell ? 'code' : level.quoting);
    } else if (token === level.close) {
      stack.pop();
    } else if (!isLiteral(level.quoting)) {
      const opened = levelOpenedBy(token, level.quoting);
      if (opened) stack.push({ ...opened, isForShell });
      if (level.quoting === 'plain' && /^<<[^<]/.test(token)) hereOpeners.push(token);
    }
    if (token !== '\n' || stack.at(-1)?.quoting !== 'plain') continue;
    for (const opener of hereOpeners.splice(0)) {
      const document = readHereDocument(text.slice(pattern.lastIndex), opener);
      quotings.push(...document.quotings);
      pattern.lastIndex += document.length + 1;
    }
  }
  return quotings;
}

function isLiteral(quoting: Quoting): boolean {
  return quoting === 'single' || quoting === 'comment' || quoting === 'escaped';
}

/** Whether a token of several characters means nothing here, and must be read one at a time. */
function isMeaningless(token: string, { quoting, close }: Level): boolean {
  if (token.length === 1) return false;
  const isEscape = quoting === 'escaped' && token.startsWith('\\');
  if (isLiteral(quoting) && !isEscape) return true;
  if (token.endsWith(hole)) return true;
  if (token === '))') return close !== '))';
  const isCode = quoting === 'plain' || quoting === 'arithmetic';
  return !isCode && /^([<(]|\$')/.test(token);
}

function levelOpenedBy(token: string, within: Quoting): Level | undefined {
  if (token.endsWith('((')) return { quoting: 'arithmetic', close: '))' };
  if (token === '$(') return { quoting: 'plain', close: ')' };
  if (token === '`') return { quoting: 'plain', close: '`' };
  if (within === 'arithmetic' && token === '(') return { quoting: within, close: ')' };
  if (within === 'arithmetic' && token === '"') return { quoting: within, close: '"' };
  return within === 'plain' ? plainOpeners.get(token) : undefined;
}

/** The length of the here-document with which a text starts, and the quoting of its holes. */
function readHereDocument(text: string, opener: string): { length: number; quotings: Quoting[] } {
  const word = opener.replace(/^<<-?\s*/, '');
  const delimiter = word.replace(/['"\\]/g, '');
  const isQuoted = word !== delimiter;
  const lines = text.split('\n');
  const end = lines.findIndex((line) => line.trim() === delimiter);
  const body = end < 0 ? text : lines.slice(0, end + 1).join('\n');
  const quotings = quotingsOf(body, 'here');
  return { length: body.length, quotings: isQuoted ? quotings.fill('quoted here') : quotings };
}
