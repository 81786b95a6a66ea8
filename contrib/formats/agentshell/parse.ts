import type { SourceFile } from 'agent-apps';
import { Faults, type Position, SyntaxFault } from '../shared/faults.js';
import { Line, unquoted } from './line.js';
import { builtIns, type Definition, type Expression, type Statement } from './syntax.js';

export interface Script {
  source: SourceFile;
  body: Statement[];
  functions: Map<string, Definition>;
  faults: Faults;
}

/** A block whose end has not been met yet. */
interface Open extends Position {
  kind: string;
  close: 'end' | '}';
  body: Statement[];
  /** For an `if` that has had no `else`. */
  otherwise?: Statement[];
}

const mostDepth = 100;

export function parse(source: SourceFile): Script {
  const script: Script = { source, body: [], functions: new Map(), faults: new Faults() };
  const open: Open[] = [];
  for (const [index, text] of source.text.split('\n').entries()) {
    const line = new Line(text, index + 1, source.path);
    if (!line.isAtEnd) script.faults.recover(() => readLine(line, open, script));
  }
  for (const block of open)
    script.faults.error(block, 'syntax', `This ${block.kind} has no ${block.close}`);
  return script;
}

function readLine(line: Line, open: Open[], script: Script): void {
  const { line: number, column, file, text } = line.peek();
  const [at, keyword, inner] = [{ line: number, column, file }, text.toLowerCase(), open.at(-1)];
  const body = inner?.body ?? script.body;
  if (keyword === 'end' || keyword === '}') {
    if (open.pop()?.close !== keyword)
      throw new SyntaxFault(
        at,
        inner
          ? `The ${inner.kind} on line ${inner.line} ends with ${inner.close}`
          : `This ${keyword} closes nothing`,
      );
    line.take();
  } else if (line.keyword('else')) {
    if (!inner?.otherwise) throw new SyntaxFault(at, 'This else belongs to no if');
    [inner.body, inner.otherwise] = [inner.otherwise, undefined];
  } else if (
    ['if', 'while', 'for', 'parallel', 'fn'].includes(keyword) &&
    line.peek(1).text !== '='
  ) {
    // It is open even if its first line is faulty, so that its end is not a second fault.
    const block: Open = {
      ...at,
      kind: line.take().text.toLowerCase(),
      close: 'end',
      body: [],
      otherwise: keyword === 'if' ? [] : undefined,
    };
    for (let ahead = 0; line.peek(ahead).kind !== 'end'; ahead++)
      block.close = line.peek(ahead).text === '{' ? '}' : 'end';
    if (open.push(block) > mostDepth)
      throw new SyntaxFault(at, `This is nested past the limit of ${mostDepth} levels`);
    if (keyword === 'fn') define(line, block, open.length > 1, script);
    else add(readHeader(line, block), body, inner);
    line.accept('{');
  } else add(readStatement(line, at, open), body, inner);
  line.finish();
}

function add(statement: Statement, body: Statement[], inner: Open | undefined): void {
  const isRun =
    (statement.kind === 'do' || statement.kind === 'assign') && statement.value.kind === 'run';
  if (inner?.kind === 'parallel' && !isRun)
    throw new SyntaxFault(statement, 'A parallel block holds only spawns and pipelines');
  body.push(statement);
}

function define(line: Line, block: Open, isNested: boolean, { functions }: Script): void {
  if (isNested) throw new SyntaxFault(block, 'A function is defined at the top level');
  const name = line.name();
  const params = line.expect('(') && line.list(')', () => line.name());
  if (functions.has(name) || builtIns.has(name))
    throw new SyntaxFault(block, `There is already a function ${name}`);
  functions.set(name, { ...block, name, params });
  if (new Set(params).size < params.length)
    throw new SyntaxFault(block, `${name} has a parameter twice`);
}

function readHeader(
  line: Line,
  { kind, body, otherwise = [], close: _close, ...at }: Open,
): Statement {
  if (kind === 'parallel') return { ...at, kind, body };
  if (kind === 'if' || kind === 'while')
    return { ...at, kind, condition: line.condition(), body, otherwise } as Statement;
  const name = line.name();
  if (!line.keyword('in')) line.fail('in');
  const items =
    line.at('[') || line.peek(1).text === '(' || line.isAtEnd ? [line.value()] : line.words();
  return { ...at, kind: 'for', name, items, body };
}

function readStatement(line: Line, at: Position, open: Open[]): Statement {
  const keyword = line.peek().text.toLowerCase();
  const isAssigned = line.peek(1).text === '=';
  if (!isAssigned && line.keyword('echo')) return { ...at, kind: 'echo', words: line.words() };
  if (!isAssigned && line.keyword('export')) return readExport(line, at);
  if (!isAssigned && line.keyword('break')) {
    if (open.some(({ kind }) => kind === 'for' || kind === 'while'))
      return { ...at, kind: 'break' };
    throw new SyntaxFault(at, 'This break is in no loop');
  }
  if (
    !isAssigned &&
    (keyword === 'return' ||
      keyword === 'source' ||
      keyword === 'sleep' ||
      keyword === 'wait' ||
      keyword === 'exit')
  ) {
    line.take();
    return {
      ...at,
      kind: keyword,
      value:
        line.isAtEnd && (keyword === 'return' || keyword === 'exit')
          ? undefined
          : line.expression(),
    };
  }
  if (keyword === 'spawn' || line.peek(1).text === '(')
    return { ...at, kind: 'do', value: line.expression() };
  if (!isAssigned && line.peek(1).text !== '[')
    line.fail('a statement, such as spawn, if, for or an assignment');
  const [, dotted, member] = /^([A-Za-z_]\w*)\.(\w+)$/.exec(line.peek().text) ?? [];
  const name = dotted && line.take() ? dotted : line.name();
  const key = line.accept('[') ? line.list(']', () => unquoted(line.take())).join() : member;
  const value = line.expect('=') && line.expression();
  if (value.kind === 'run' && value.stages.length > 1)
    throw new SyntaxFault(at, 'A pipeline cannot be assigned');
  return { ...at, kind: 'assign', name, key, value };
}

function readExport(line: Line, at: Position): Statement {
  const name = line.name();
  const words = line.expect('=') && line.words();
  const value: Expression = {
    kind: 'text',
    text: words.map((word) => (word.kind === 'text' ? word.text : '')).join(' '),
    quoted: true,
  };
  return { ...at, kind: 'assign', name, value };
}
