import type { Context, Diagnostic, Expense, Frontmatter, Graph, SourceFile } from 'agent-apps';
import { Faults, type Position } from '../shared/faults.js';
import { findCycle } from '../shared/graph.js';
import { unique } from '../shared/values.js';
import { Interpreter } from './interpreter.js';
import { Memory } from './memory.js';
import { type Declaration, parse, type Statement } from './parse.js';
import { World } from './world.js';

export const frontmatter = {
  name: 'format-hw',
  description: 'HelloWorld vocabularies and messages',
  metadata: { role: 'format', visibility: 'hidden' },
};

export default async function run(ctx: Context, source: SourceFile): Promise<string> {
  const world = new World(source);
  const memory = new Memory(ctx, source);
  const { statements, declarations } = parse(source);
  await memory.restore(world);
  const interpreter = new Interpreter(world, memory, ctx);
  // A file that only declares shows what it has declared.
  const program = statements.length > 0 ? statements : declarations.map(statementToShow);
  const texts: string[] = [];
  for (const statement of program) texts.push(await interpreter.run(statement));
  return texts.join('\n');
}

function statementToShow({ name, line, column }: Declaration & Position): Statement {
  return { kind: 'show', all: false, path: [name], line, column };
}

export function describe(source: SourceFile): Frontmatter {
  const [first] = parse(source).declarations;
  return {
    description: first?.identity,
    metadata: { params: { type: 'object', properties: {}, additionalProperties: false } },
  };
}

export function check(source: SourceFile): Diagnostic[] {
  const document = parse(source);
  if (document.faults.errors > 0) return document.faults.all;
  const world = new World(source);
  const faults = new Faults();
  checkInheritance(document.declarations, world, faults);
  for (const statement of document.statements) checkPath(statement, world, faults);
  return [...document.faults.all, ...faults.all];
}

function checkInheritance(
  declarations: (Declaration & Position)[],
  world: World,
  faults: Faults,
): void {
  const parentsOf = (name: string): string[] => {
    const { parent } = world.get(name);
    return parent === undefined ? [] : [parent];
  };
  const names = declarations.map(({ name }) => name);
  const cycle = findCycle(names, parentsOf);
  if (!cycle) return;
  const at = declarations.find(({ name }) => cycle.includes(name)) ?? { line: 1, column: 1 };
  faults.error(at, 'cycle', `These inherit in a cycle: ${cycle.join(' : ')}`);
}

/** In `A::B::C`, each receiver must be an ancestor of the next. */
function checkPath(statement: Statement, world: World, faults: Faults): void {
  const { path } = statement;
  for (const [index, heir] of path.slice(1).entries()) {
    const ancestors = world.chainOf(world.get(heir)).slice(1);
    if (ancestors.some(({ name }) => name === path[index])) continue;
    faults.error(statement, 'invalid-path', `${path[index]} is not an ancestor of ${heir}`);
    return;
  }
}

/** Who inherits from whom, and who sends to whom. */
export function graph(source: SourceFile): Graph {
  const { declarations, statements } = parse(source);
  const edges: Graph['edges'] = [];
  for (const { name, parent } of declarations) {
    if (parent) edges.push({ from: name, to: parent, label: 'inherits' });
  }
  for (const statement of statements) {
    if (statement.kind !== 'message') continue;
    const { send, to } = Object.fromEntries(statement.pairs);
    if (send === undefined || to === undefined) continue;
    edges.push({ from: statement.path.at(-1) as string, to, label: send, dashed: true });
  }
  const names = unique([
    ...declarations.map(({ name }) => name),
    ...statements.flatMap(({ path }) => path),
    ...edges.map(({ to }) => to),
  ]);
  return { nodes: names.map((id) => ({ id, kind: 'prompt' })), edges };
}

export function cost(source: SourceFile): Expense[] {
  return parse(source).statements.flatMap((statement) => {
    if (statement.kind === 'message') return { prompt: statement.pairs.flat().join(' ') };
    if (statement.kind === 'verb') return { prompt: statement.symbol };
    return [];
  });
}
