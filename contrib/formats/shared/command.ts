import { SkillError } from 'agent-apps';

/** A command's own text, or a value that it is given. A list of words gives an argument for each. */
export type Piece = string | { value: string } | { words: string[] };

type Context = 'plain' | 'single' | 'double' | 'comment' | 'arithmetic' | 'here' | 'quoted here';

/** Stands for a value while the command's quoting is read. */
const hole = '\0';

/** The arguments of `shell` for a command with values in it. Each value is a variable, so the shell never reads it as code. */
export function bindCommand(pieces: Piece[]): { command: string; env?: Record<string, string> } {
  const values = pieces.filter((piece) => typeof piece !== 'string');
  const text = pieces.map((piece) => (typeof piece === 'string' ? piece.replaceAll(hole, '') : hole)).join('');
  if (values.length === 0) return { command: text };
  const env: Record<string, string> = {};
  const contexts = contextsOf(text);
  const bind = (value: string, context: Context): string => {
    const name = `WORKFLOW_${Object.keys(env).length + 1}`;
    env[name] = value.replaceAll('\0', '');
    return referenceTo(name, value, context);
  };
  const command = text.replaceAll(hole, () => {
    const [piece, context] = [values.shift() as Exclude<Piece, string>, contexts.shift() ?? 'plain'];
    return ('words' in piece ? piece.words : [piece.value]).map((value) => bind(value, context)).join(' ');
  });
  return { command, env };
}

/** Whether a value would have to go where a shell expands no variable. */
export function hasValueInQuotedHere(pieces: Piece[]): boolean {
  return contextsOf(pieces.map((piece) => (typeof piece === 'string' ? piece : hole)).join('')).includes('quoted here');
}

function referenceTo(name: string, value: string, context: Context): string {
  if (context === 'quoted here')
    throw new SkillError('INVALID_SKILL', 'A value cannot go into a here-document whose delimiter is quoted');
  // In arithmetic, bash would run a command that it finds in a variable.
  if (context === 'arithmetic' && !/^-?\d*$/.test(value))
    throw new SkillError(
      'INVALID_ARGS',
      `A command does arithmetic with "${value.slice(0, 40)}", which is not a whole number`,
    );
  if (context === 'single') return `'"$${name}"'`;
  return context === 'plain' ? `"$${name}"` : `\${${name}}`;
}

const syntax =
  /\\.|\$?\(\(|\)\)|\$\(|\[\[(?=[^\n]*\s-(?:eq|ne|lt|le|gt|ge)\s)|\]\]|<<<|<<-?[ \t]*(?:'[^'\n]+'|"[^"\n]+"|\\?\w+)|(?<=^|\s)#|[^\w #]/gs;

/** The quoting that each hole is in. */
function contextsOf(text: string): Context[] {
  const found: Context[] = [];
  const stack: { context: Context; close: string }[] = [];
  const heres: string[] = [];
  for (let pattern = new RegExp(syntax), match = pattern.exec(text); match; match = pattern.exec(text)) {
    const [token] = match;
    const { context, close } = stack.at(-1) ?? { context: 'plain' as Context, close: '' };
    const isLiteral = context === 'single' || context === 'comment';
    const isCode = context === 'plain' || context === 'arithmetic';
    // These are one token only where they mean something.
    if (
      token.length > 1 &&
      (isLiteral || token.endsWith(hole) || (token === '))' && close !== '))') || (!isCode && /^[<([\]]/.test(token)))
    ) {
      pattern.lastIndex = match.index + 1;
      if (token === '))' && close === ')') stack.pop();
    } else if (token === hole)
      found.push(stack.some((level) => level.context === 'arithmetic') ? 'arithmetic' : context);
    else if (token === close) stack.pop();
    else if (!isLiteral) {
      const opened = opening(token, isCode);
      if (opened) stack.push(opened);
      if (context === 'plain' && /^<<[^<]/.test(token)) heres.push(token);
    }
    if (token === '\n' && (stack.at(-1)?.context ?? 'plain') === 'plain')
      for (const here of heres.splice(0)) pattern.lastIndex = readHere(text, pattern.lastIndex, here, found);
  }
  return found;
}

function opening(token: string, isCode: boolean): { context: Context; close: string } | undefined {
  if (token.endsWith('((') || token === '[[') return { context: 'arithmetic', close: token === '[[' ? ']]' : '))' };
  if (token === '$(' || token === '`') return { context: 'plain', close: token === '`' ? '`' : ')' };
  if (!isCode) return undefined;
  const others: Record<string, [Context, string]> = {
    '(': ['plain', ')'],
    "'": ['single', "'"],
    '"': ['double', '"'],
    '#': ['comment', '\n'],
  };
  const [context, close] = others[token] ?? [];
  return context && close ? { context, close } : undefined;
}

/** Notes the holes of a here-document's body, and gives the offset at which that ends. */
function readHere(text: string, from: number, opener: string, found: Context[]): number {
  const word = opener.replace(/^<<-?\s*/, '');
  const delimiter = word.replace(/['"\\]/g, '');
  let at = from;
  for (const line of text.slice(from).split('\n')) {
    at += line.length + 1;
    if (line.trim() === delimiter) break;
    const context = word !== delimiter ? 'quoted here' : line.includes('$((') ? 'arithmetic' : 'here';
    found.push(
      ...line
        .split(hole)
        .slice(1)
        .map((): Context => context),
    );
  }
  return at;
}
