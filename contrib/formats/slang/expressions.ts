import type { Cursor, Rules } from '../shared/tokens.js';
import type { Call, Expression, Ref } from './syntax.js';

export const rules: Rules = {
  skip: /\s+|--.*/y,
  string: /"[^"\\]*(?:\\.[^"\\]*)*"/sy,
  number: /\d+(\.\d+)?/y,
  word: /[A-Za-z_]\w*/y,
  agent: /@\w+/y,
  symbol: /->|<-|[=!<>]=|&&|\|\||[{}()[\]:,.*=<>]/y,
};

export function lexicalFault(character: string): [string, string] {
  if (character === '"') return ['L100', 'This string is not closed'];
  if (character === '@') return ['L102', '@ needs a name'];
  return ['L101', `${character} has no meaning here`];
}

/** The words that cannot be a name. The language's other reserved words are never ambiguous. */
const keywords = `flow agent stake await commit escalate import when if else otherwise converge let
  set repeat until deliver expect contains true false`.split(/\s+/);

const escapes: Record<string, string> = { n: '\n', t: '\t' };

/** The operators, loosest first. */
const levels = [['||'], ['&&'], ['==', '!=', '<', '<=', '>', '>='], ['contains']];
const maxOperands = 200;

export function readExpression(cursor: Cursor, level = 0): Expression {
  const operators = levels[level];
  if (!operators) return readFields(cursor);
  let left = readExpression(cursor, level + 1);
  for (let count = 0; cursor.at(...operators); count++) {
    if (count > maxOperands) cursor.fail('a shorter expression', 'P202');
    const operator = cursor.take().text;
    left = { kind: 'binary', left, operator, right: readExpression(cursor, level + 1) };
    // Comparisons do not chain.
    if (operator !== '||' && operator !== '&&') break;
  }
  return left;
}

function readFields(cursor: Cursor): Expression {
  let of = readAtom(cursor);
  for (let count = 0; cursor.accept('.'); count++) {
    if (count > maxOperands) cursor.fail('a shorter expression', 'P202');
    of = { kind: 'field', of, name: cursor.expectKind('word', 'the name of a field').text };
  }
  return of;
}

function readAtom(cursor: Cursor): Expression {
  const { kind, text } = cursor.peek();
  if (kind === 'string') return { kind: 'literal', value: readString(cursor) };
  if (kind === 'number') return { kind: 'literal', value: Number(cursor.take().text) };
  if (kind === 'agent') return { kind: 'agent', name: readRef(cursor).name };
  if (cursor.accept('true') || cursor.accept('false')) {
    return { kind: 'literal', value: text === 'true' };
  }
  if (cursor.accept('[')) {
    return { kind: 'list', items: cursor.list(']', () => readExpression(cursor)) };
  }
  if (!cursor.accept('(')) return { kind: 'name', name: readName(cursor, 'an expression', 'P202') };
  const inner = cursor.nested(() => readExpression(cursor));
  cursor.expect(')');
  return inner;
}

export function readName(cursor: Cursor, what = 'a name', code?: string): string {
  if (cursor.at(...keywords)) cursor.fail(what, code);
  return cursor.expectKind('word', what, code).text;
}

export function readString(cursor: Cursor, what = 'a string', code?: string): string {
  const { text } = cursor.expectKind('string', what, code);
  return text.slice(1, -1).replace(/\\(.)/gs, (_, character) => escapes[character] ?? character);
}

export function readRef(cursor: Cursor): Ref {
  const token = cursor.expectKind('agent', 'an agent, as in @Name');
  return { ...token, name: token.text.slice(1) };
}

export function readCall(cursor: Cursor): Call {
  const token = cursor.expectKind('word', 'a call, as in write(topic)');
  cursor.expect('(');
  const args = cursor.list(')', () => {
    const isNamed = cursor.atKind('word') && cursor.peek(1).text === ':';
    const name = isNamed ? cursor.take().text : undefined;
    if (isNamed) cursor.expect(':');
    return { name, value: readExpression(cursor) };
  });
  return { ...token, name: token.text, args };
}

/** `name: "type"` pairs, up to a closing symbol. */
export function readTypes(cursor: Cursor, close: string): [string, string][] {
  const readPair = (): [string, string] => {
    const name = cursor.expectKind('word', 'a name').text;
    cursor.expect(':');
    return [name, readString(cursor, 'a type, as in "string"')];
  };
  return cursor.list(close, readPair, { commas: false });
}
