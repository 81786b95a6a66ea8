import type { SourceFile } from 'agent-apps';
import { Faults, once, type Position } from '../shared/faults.js';
import { Cursor, type Rules, scan, type Token } from '../shared/tokens.js';

export const root = 'HelloWorld';

export interface Declaration {
  name: string;
  parent?: string;
  identity: string;
  symbols: Map<string, string>;
}

/** A value keeps its mark: `#symbol`, `Receiver`, `'text'`. */
export type Message = {
  kind: 'message';
  pairs: [key: string, value: string][];
  note?: string;
  instruction?: string;
};

export type Statement = Position & { path: string[] } & (
    | { kind: 'show'; all: boolean }
    | { kind: 'define'; symbols: string[] }
    | { kind: 'lookup' | 'verb'; symbol: string; super: boolean }
    | Message
  );

export interface Document {
  declarations: (Declaration & Position)[];
  statements: Statement[];
  faults: Faults;
}

const word = /[\p{L}_][\p{L}\d_—]*/u.source;
const rules: Rules = {
  front: /^---[ \t]*\n(?:.*\n)*?---[ \t]*(?=\n|$)/y,
  heading: /(?<=^|\n)#[ \t]+\S.*/y,
  subheading: /(?<=^|\n)##[ \t]+\S.*/y,
  description: /(?<=^|\n)-[ \t].*/y,
  skip: /\s+|<!--.*?-->/sy,
  comment: /"[^"]*"/y,
  string: /'[^']*'/y,
  symbol: new RegExp(`#${word}`, 'uy'),
  receiver: new RegExp(`@(?:${word})?|(?=\\p{Lu})${word}`, 'uy'),
  word: new RegExp(word, 'uy'),
  number: new RegExp(`\\d+(?:\\.\\d+)?(?:\\.${word})?`, 'uy'),
  mark: /##?|::|[.,:[\]→]/y,
};

export const parse: (source: SourceFile) => Document = once(({ text }) => {
  const document: Document = { declarations: [], statements: [], faults: new Faults() };
  const faultOf = (character: string): [string, string] => [
    'syntax',
    `"'`.includes(character) ? 'This quote is not closed' : `${character} has no meaning here`,
  ];
  const tokens = scan(text, rules, document.faults, faultOf);
  // A comment is kept only as the instruction of the message before it.
  const comments = new Map(
    tokens.flatMap((token, index) =>
      token.kind === 'comment' ? [[tokens[index - 1], token.text.slice(1, -1).trim()]] : [],
    ),
  );
  const cursor = new Cursor(tokens.filter(({ kind }) => kind !== 'comment'));
  const read = (): void => {
    const { kind, text: written } = cursor.peek();
    if (kind === 'heading') readDeclaration(cursor, document);
    else if (kind === 'receiver' || /^#\p{Lu}/u.test(written))
      document.statements.push(readStatement(cursor, comments));
    else if (kind === 'subheading')
      document.faults.warn(cursor.take(), 'no-receiver', 'This symbol is under no receiver');
    else cursor.take();
  };
  cursor.each(
    document.faults,
    read,
    ({ kind, column }) => column === 1 && (kind === 'receiver' || kind === 'heading'),
  );
  return document;
});

function readDeclaration(cursor: Cursor, { declarations }: Document): void {
  const { text, line, column } = cursor.take();
  const [, name, parent] =
    new RegExp(`^#\\s+(${word})\\s*(?::\\s*(${word})\\s*)?(?:"[^"]*"\\s*)?$`, 'u').exec(text) ?? [];
  const describe = (): string => {
    const lines: string[] = [];
    while (cursor.peek().kind === 'description') lines.push(cursor.take().text.slice(1).trim());
    return lines.join(' ');
  };
  // Several words are a remark, and declare nothing.
  if (!name) return;
  const declaration = {
    name,
    parent,
    line,
    column,
    identity: describe(),
    symbols: new Map<string, string>(),
  };
  while (cursor.peek().kind === 'subheading')
    declaration.symbols.set(`#${cursor.take().text.slice(2).trim().replace(/^#/, '')}`, describe());
  declarations.push(declaration);
}

function nameOf({ text }: Token): string {
  return text.replace(/^[@#]/, '').replace(/^./u, (first) => first.toUpperCase()) || root;
}

function readStatement(cursor: Cursor, comments: Map<Token | undefined, string>): Statement {
  const first = cursor.take();
  const start = { line: first.line, column: first.column, path: [nameOf(first)] };
  if (first.kind === 'symbol') return { ...start, kind: 'show', all: false };
  while (cursor.accept('::')) start.path.push(nameOf(cursor.expectKind('receiver', 'a receiver')));
  if (cursor.at('.') && cursor.peek(1).text.startsWith('#')) cursor.take();
  const { kind, text } = cursor.peek();
  if (cursor.accept('#') && cursor.accept('→'))
    return {
      ...start,
      kind: 'define',
      symbols:
        cursor.expect('[') && cursor.list(']', () => cursor.expectKind('symbol', 'a #symbol').text),
    };
  if (text === '#' || (kind !== 'symbol' && kind !== 'word'))
    return { ...start, kind: 'show', all: text !== '#' && cursor.accept('##') };
  if (cursor.peek(1).text === ':')
    return { ...start, ...readMessage(cursor), instruction: comments.get(cursor.peek(-1)) };
  cursor.take();
  return {
    ...start,
    kind: kind === 'symbol' ? 'lookup' : 'verb',
    symbol: text.replace(/^#?/, '#'),
    super: cursor.accept('super'),
  };
}

function readMessage(cursor: Cursor): Message {
  const pairs: Message['pairs'] = [];
  do {
    const key = cursor.take().text.replace(/^#/, '');
    cursor.expect(':');
    const value =
      ['symbol', 'receiver', 'number', 'string', 'word'].includes(cursor.peek().kind) ||
      cursor.at('#')
        ? cursor.take()
        : cursor.fail('a value');
    pairs.push([key, value.kind === 'receiver' ? nameOf(value) : value.text]);
  } while (cursor.peek().kind === 'word');
  return {
    kind: 'message',
    pairs,
    note: cursor.peek().kind === 'string' ? cursor.take().text.slice(1, -1) : undefined,
  };
}
