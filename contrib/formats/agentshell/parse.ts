import type { SourceFile } from 'agent-apps';
import { Faults, type Position, positionOf, SyntaxFault } from '../shared/faults.js';
import { Line, unquoted } from './line.js';
import { builtIns, type Definition, type Expression, type Statement } from './syntax.js';

export interface Script {
  source: SourceFile;
  body: Statement[];
  functions: Map<string, Definition>;
  faults: Faults;
}

/** A block whose end has not been met yet. */
interface OpenBlock extends Position {
  kind: string;
  close: 'end' | '}';
  body: Statement[];
  /** For an `if` that has had no `else`. */
  otherwise?: Statement[];
}

const blockKeywords = ['if', 'while', 'for', 'parallel', 'fn'];
const commands = ['return', 'source', 'sleep', 'wait', 'exit'] as const;
const maxDepth = 100;

export function parse(source: SourceFile): Script {
  const script: Script = { source, body: [], functions: new Map(), faults: new Faults() };
  const open: OpenBlock[] = [];
  for (const [index, text] of source.text.split('\n').entries()) {
    const line = new Line(text, index + 1, source.path);
    if (!line.isAtEnd) script.faults.recover(() => readLine(line, open, script));
  }
  for (const block of open) {
    script.faults.error(block, 'syntax', `This ${block.kind} has no ${block.close}`);
  }
  return script;
}

function readLine(line: Line, open: OpenBlock[], script: Script): void {
  const at = positionOf(line.peek());
  const keyword = line.peek().text.toLowerCase();
  const innermost = open.at(-1);
  if (keyword === 'end' || keyword === '}') {
    if (!innermost) throw new SyntaxFault(at, `This ${keyword} closes nothing`);
    open.pop();
    if (innermost.close !== keyword) {
      const message = `The ${innermost.kind} on line ${innermost.line} ends with ${innermost.close}`;
      throw new SyntaxFault(at, message);
    }
    line.take();
  } else if (line.acceptKeyword('else')) {
    if (!innermost?.otherwise) throw new SyntaxFault(at, 'This else belongs to no if');
    innermost.body = innermost.otherwise;
    innermost.otherwise = undefined;
  } else if (blockKeywords.includes(keyword) && line.peek(1).text !== '=') {
    const block = openBlock(line, open);
    if (keyword === 'fn') define(line, block, innermost !== undefined, script);
    else add(readHeader(line, block), innermost, script);
    line.accept('{');
  } else {
    add(readStatement(line, at, open), innermost, script);
  }
  line.finish();
}

/** The block is opened before its header is read, so that its end is no second fault. */
function openBlock(line: Line, open: OpenBlock[]): OpenBlock {
  const token = line.take();
  const kind = token.text.toLowerCase();
  const block: OpenBlock = {
    ...positionOf(token),
    kind,
    close: line.endsWithBrace() ? '}' : 'end',
    body: [],
    otherwise: kind === 'if' ? [] : undefined,
  };
  open.push(block);
  if (open.length > maxDepth) {
    throw new SyntaxFault(block, `This is nested past the limit of ${maxDepth} levels`);
  }
  return block;
}

function add(statement: Statement, block: OpenBlock | undefined, script: Script): void {
  const isRun =
    (statement.kind === 'do' || statement.kind === 'assign') && statement.value.kind === 'run';
  if (block?.kind === 'parallel' && !isRun) {
    throw new SyntaxFault(statement, 'A parallel block holds only spawns and pipelines');
  }
  const { body } = block ?? script;
  body.push(statement);
}

function define(line: Line, block: OpenBlock, isNested: boolean, { functions }: Script): void {
  if (isNested) throw new SyntaxFault(block, 'A function is defined at the top level');
  const name = line.name();
  line.expect('(');
  const params = line.list(')', () => line.name());
  if (functions.has(name) || builtIns.has(name)) {
    throw new SyntaxFault(block, `There is already a function ${name}`);
  }
  functions.set(name, { ...block, name, params });
  if (new Set(params).size < params.length) {
    throw new SyntaxFault(block, `${name} has a parameter twice`);
  }
}

function readHeader(line: Line, block: OpenBlock): Statement {
  const { kind, body, otherwise = [] } = block;
  const at = positionOf(block);
  if (kind === 'parallel') return { ...at, kind, body };
  if (kind === 'if') return { ...at, kind, condition: line.condition(), body, otherwise };
  if (kind === 'while') return { ...at, kind, condition: line.condition(), body };
  const name = line.name();
  if (!line.acceptKeyword('in')) line.fail('in');
  const isOneValue = line.at('[') || line.peek(1).text === '(' || line.isAtEnd;
  const items = isOneValue ? [line.value()] : line.words();
  return { ...at, kind: 'for', name, items, body };
}

function readStatement(line: Line, at: Position, open: OpenBlock[]): Statement {
  const keyword = line.peek().text.toLowerCase();
  const second = line.peek(1).text;
  if (keyword === 'spawn') return { ...at, kind: 'do', value: line.expression() };
  if (second === '=') return readAssignment(line, at);
  if (line.acceptKeyword('echo')) return { ...at, kind: 'echo', words: line.words() };
  if (line.acceptKeyword('export')) return readExport(line, at);
  if (line.acceptKeyword('break')) {
    const isInLoop = open.some(({ kind }) => kind === 'for' || kind === 'while');
    if (!isInLoop) throw new SyntaxFault(at, 'This break is in no loop');
    return { ...at, kind: 'break' };
  }
  const command = commands.find((name) => name === keyword);
  if (command) {
    line.take();
    const isBare = line.isAtEnd && (command === 'return' || command === 'exit');
    return { ...at, kind: command, value: isBare ? undefined : line.expression() };
  }
  if (second === '(') return { ...at, kind: 'do', value: line.expression() };
  if (second === '[') return readAssignment(line, at);
  return line.fail('a statement, such as spawn, if, for or an assignment');
}

/** `name = …`, `name.key = …` or `name[key] = …`. */
function readAssignment(line: Line, at: Position): Statement {
  const [, mapName, member] = /^([A-Za-z_]\w*)\.(\w+)$/.exec(line.peek().text) ?? [];
  if (mapName) line.take();
  const name = mapName ?? line.name();
  const key = line.accept('[') ? line.list(']', () => unquoted(line.take())).join() : member;
  line.expect('=');
  const value = line.expression();
  if (value.kind === 'run' && value.stages.length > 1) {
    throw new SyntaxFault(at, 'A pipeline cannot be assigned');
  }
  return { ...at, kind: 'assign', name, key, value };
}

function readExport(line: Line, at: Position): Statement {
  const name = line.name();
  line.expect('=');
  const words = line.words().map((word) => (word.kind === 'text' ? word.text : ''));
  const value: Expression = { kind: 'text', text: words.join(' '), quoted: true };
  return { ...at, kind: 'assign', name, value };
}
