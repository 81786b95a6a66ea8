import { SkillError } from 'agent-apps';

/** A command's own text, or a value that it is given. A list of words gives an argument for each. */
export type Piece = string | { value: string } | { words: string[] };

/** In `code`, the text is a command line for another shell. */
type Context =
  | 'plain'
  | 'single'
  | 'double'
  | 'escaped'
  | 'comment'
  | 'arithmetic'
  | 'here'
  | 'quoted here'
  | 'code';

interface Level {
  context: Context;
  close: string;
}

/** Where bash does arithmetic or takes the name of a variable, it runs a command that it finds in a subscript. */
const evaluates =
  /\(\(|\$\[|\$\{[^}]*[[:]|\$\{!|\]\+?=|\s-(eq|ne|lt|le|gt|ge|v)\s|\b(let|declare|typeset|local|read|unset)\s/;
const commandInSubscript = /\w\[[^\]]{0,4000}(\$\(|`|\$\{\s|[<>]\()/;

/** Stands for a value while the command's quoting is read. */
const hole = '\0';

/** The arguments of `shell` for a command with values in it. Each value is a variable, so the shell never reads it as code. */
export function bindCommand(pieces: Piece[]): { command: string; env?: Record<string, string> } {
  const values = pieces.filter((piece) => typeof piece !== 'string');
  const text = pieces
    .map((piece) => (typeof piece === 'string' ? piece.replaceAll(hole, '') : hole))
    .join('');
  if (values.length === 0) return { command: text };
  const env: Record<string, string> = {};
  const contexts = contextsOf(text);
  const all = values.flatMap((piece) => ('words' in piece ? piece.words : piece.value)).join('');
  if (evaluates.test(text) && commandInSubscript.test(all))
    throw new SkillError(
      'INVALID_ARGS',
      'A value has a command in square brackets, which bash could run as arithmetic',
    );
  const bind = (value: string, context: Context): string => {
    const name = `WORKFLOW_${Object.keys(env).length + 1}`;
    env[name] = value.replaceAll('\0', '');
    return referenceTo(name, value, context);
  };
  const command = text.replaceAll(hole, () => {
    const [piece, context] = [
      values.shift() as Exclude<Piece, string>,
      contexts.shift() ?? 'plain',
    ];
    return ('words' in piece ? piece.words : [piece.value])
      .map((value) => bind(value, context))
      .join(' ');
  });
  return { command, env };
}

/** Whether a value would have to go where a shell expands no variable. */
export function hasValueInQuotedHere(pieces: Piece[]): boolean {
  return contextsOf(
    pieces.map((piece) => (typeof piece === 'string' ? piece : hole)).join(''),
  ).includes('quoted here');
}

function referenceTo(name: string, value: string, context: Context): string {
  if (context === 'quoted here')
    throw new SkillError(
      'INVALID_SKILL',
      'A value cannot go into a here-document whose delimiter is quoted',
    );
  if (context === 'arithmetic' && !/^-?\d*$/.test(value))
    throw new SkillError(
      'INVALID_ARGS',
      `A command does arithmetic with "${value.slice(0, 40)}", which is not a whole number`,
    );
  if (context === 'code' && !/^[\w@%+=:,./-]*$/.test(value))
    throw new SkillError(
      'INVALID_ARGS',
      `A command gives "${value.slice(0, 40)}" to another shell, as code`,
    );
  if (context === 'code') return value;
  if (context === 'escaped') return `'"$${name}"$'`;
  if (context === 'single') return `'"$${name}"'`;
  return context === 'plain' ? `"$${name}"` : `\${${name}}`;
}

const syntax =
  /\\.|\$?\(\(|\)\)|\$[(']|<<<|<<-?[ \t]*(?:'[^'\n]+'|"[^"\n]+"|\\?[\w.-]+)|(?<=^|[\s;(&|])(?:case(?=\s[^\n]*\sin\b)|esac\b)|(?<=^|\s)#|[^\w #]/gs;
const otherShell = /\b(?:(?:ba|da|z|k)?sh +-\w*c|eval) +$/;

/** The quoting that each hole is in. */
function contextsOf(text: string, outer: Context = 'plain'): Context[] {
  const found: Context[] = [];
  const stack: (Level & { isForShell?: boolean })[] = [{ context: outer, close: '' }];
  const heres: string[] = [];
  for (
    let pattern = new RegExp(syntax), match = pattern.exec(text);
    match;
    match = pattern.exec(text)
  ) {
    const [token] = match;
    const { context, close, isForShell } = stack.at(-1) as (typeof stack)[number];
    const isLiteral = context === 'single' || context === 'comment' || context === 'escaped';
    const isCode = context === 'plain' || context === 'arithmetic';
    const followsShell = otherShell.test(text.slice(Math.max(0, match.index - 30), match.index));
    const isEscape = context === 'escaped' && token.startsWith('\\');
    // These are one token only where they mean something.
    const isApart =
      (isLiteral && !isEscape) ||
      token.endsWith(hole) ||
      (token === '))' && close !== '))') ||
      (!isCode && /^([<(]|\$')/.test(token));
    if (token.length > 1 && isApart) {
      pattern.lastIndex = match.index + 1;
      if (token === '))' && close === ')') stack.pop();
    } else if (token === hole) found.push(isForShell || followsShell ? 'code' : context);
    else if (token === close) stack.pop();
    else if (!isLiteral) {
      const opened = opening(token, context);
      if (opened) stack.push({ ...opened, isForShell: isForShell || followsShell });
      if (context === 'plain' && /^<<[^<]/.test(token)) heres.push(token);
    }
    if (token === '\n' && stack.at(-1)?.context === 'plain')
      for (const here of heres.splice(0))
        pattern.lastIndex = readHere(text, pattern.lastIndex, here, found);
  }
  return found;
}

function opening(token: string, within: Context): Level | undefined {
  if (token.endsWith('((')) return { context: 'arithmetic', close: '))' };
  if (token === '$(' || token === '`')
    return { context: 'plain', close: token === '`' ? '`' : ')' };
  if (within === 'arithmetic')
    return token === '(' || token === '"'
      ? { context: within, close: token === '(' ? ')' : token }
      : undefined;
  const others: Record<string, [Context, string]> = {
    '(': ['plain', ')'],
    case: ['plain', 'esac'],
    "'": ['single', "'"],
    "$'": ['escaped', "'"],
    '"': ['double', '"'],
    '#': ['comment', '\n'],
  };
  const [context, close] = (within === 'plain' && others[token]) || [];
  return context && close ? { context, close } : undefined;
}

/** Notes the holes of a here-document's body, and gives the offset at which that ends. */
function readHere(text: string, from: number, opener: string, found: Context[]): number {
  const word = opener.replace(/^<<-?\s*/, '');
  const delimiter = word.replace(/['"\\]/g, '');
  const lines = text.slice(from).split('\n');
  const end = lines.findIndex((line) => line.trim() === delimiter);
  const body = lines.slice(0, end < 0 ? undefined : end + 1).join('\n');
  found.push(
    ...contextsOf(body, 'here').map((context) => (word === delimiter ? context : 'quoted here')),
  );
  return from + body.length + 1;
}
