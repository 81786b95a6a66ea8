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

interface Document {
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

const receiverHeading = new RegExp(
  `^#\\s+(${word})\\s*(?::\\s*(${word})\\s*)?(?:"[^"]*"\\s*)?$`,
  'u',
);

/** The text of each comment, by the token before it. After a message, it is an instruction. */
type Comments = Map<Token | undefined, string>;

export const parse: (source: SourceFile) => Document = once(({ text }) => {
  const document: Document = { declarations: [], statements: [], faults: new Faults() };
  const tokens = scan(text, rules, document.faults, lexicalFault);
  const comments: Comments = new Map();
  for (const [index, token] of tokens.entries()) {
    if (token.kind === 'comment') comments.set(tokens[index - 1], token.text.slice(1, -1).trim());
  }
  const cursor = new Cursor(tokens.filter(({ kind }) => kind !== 'comment'));
  cursor.each(document.faults, () => readItem(cursor, comments, document), startsItem);
  return document;
});

function lexicalFault(character: string): [string, string] {
  if (`"'`.includes(character)) return ['syntax', 'This quote is not closed'];
  return ['syntax', `${character} has no meaning here`];
}

function startsItem({ kind, column }: Token): boolean {
  return column === 1 && (kind === 'receiver' || kind === 'heading');
}

function readItem(cursor: Cursor, comments: Comments, document: Document): void {
  const { kind, text } = cursor.peek();
  if (kind === 'heading') {
    readDeclaration(cursor, document);
  } else if (kind === 'receiver' || /^#\p{Lu}/u.test(text)) {
    document.statements.push(readStatement(cursor, comments));
  } else if (kind === 'subheading') {
    document.faults.warn(cursor.take(), 'no-receiver', 'This symbol is under no receiver');
  } else {
    // Anything else is prose.
    cursor.take();
  }
}

function readDeclaration(cursor: Cursor, { declarations }: Document): void {
  const { text, line, column } = cursor.take();
  const [, name, parent] = receiverHeading.exec(text) ?? [];
  // A heading of several words is a remark, and declares nothing.
  if (!name) return;
  const identity = readDescription(cursor);
  const symbols = new Map<string, string>();
  while (cursor.atKind('subheading')) {
    const title = cursor.take().text.slice(2).trim();
    symbols.set(asSymbol(title), readDescription(cursor));
  }
  declarations.push({ name, parent, line, column, identity, symbols });
}

function readDescription(cursor: Cursor): string {
  const lines: string[] = [];
  while (cursor.atKind('description')) lines.push(cursor.take().text.slice(1).trim());
  return lines.join(' ');
}

function asSymbol(text: string): string {
  return text.startsWith('#') ? text : `#${text}`;
}

/** `@name` is the receiver `Name`, and `@` alone is the root. */
function nameOf({ text }: Token): string {
  return text.replace(/^[@#]/, '').replace(/^./u, (first) => first.toUpperCase()) || root;
}

function readStatement(cursor: Cursor, comments: Comments): Statement {
  const first = cursor.take();
  const start = { line: first.line, column: first.column, path: [nameOf(first)] };
  if (first.kind === 'symbol') return { ...start, kind: 'show', all: false };
  while (cursor.accept('::')) start.path.push(nameOf(cursor.expectKind('receiver', 'a receiver')));
  if (cursor.at('.') && cursor.peek(1).text.startsWith('#')) cursor.take();
  if (cursor.accept('#')) {
    if (!cursor.accept('→')) return { ...start, kind: 'show', all: false };
    cursor.expect('[');
    const symbols = cursor.list(']', () => cursor.expectKind('symbol', 'a #symbol').text);
    return { ...start, kind: 'define', symbols };
  }
  if (!cursor.atKind('symbol', 'word')) return { ...start, kind: 'show', all: cursor.accept('##') };
  if (cursor.peek(1).text === ':') {
    const message = readMessage(cursor);
    return { ...start, ...message, instruction: comments.get(cursor.peek(-1)) };
  }
  const token = cursor.take();
  const kind = token.kind === 'symbol' ? 'lookup' : 'verb';
  return { ...start, kind, symbol: asSymbol(token.text), super: cursor.accept('super') };
}

function readMessage(cursor: Cursor): Message {
  const pairs: Message['pairs'] = [];
  do {
    const key = cursor.take().text.replace(/^#/, '');
    cursor.expect(':');
    const isValue =
      cursor.atKind('symbol', 'receiver', 'number', 'string', 'word') || cursor.at('#');
    if (!isValue) cursor.fail('a value');
    const value = cursor.take();
    pairs.push([key, value.kind === 'receiver' ? nameOf(value) : value.text]);
  } while (cursor.atKind('word'));
  const note = cursor.atKind('string') ? cursor.take().text.slice(1, -1) : undefined;
  return { kind: 'message', pairs, note };
}
