import type { Context, Diagnostic, Expense, Frontmatter, Graph, SourceFile } from 'agent-apps';
import { Faults } from '../shared/faults.js';
import { findCycle } from '../shared/graph.js';
import { Interpreter } from './interpreter.js';
import { Memory } from './memory.js';
import { parse } from './parse.js';
import { World } from './world.js';

export const frontmatter = {
  name: 'format-hw',
  description: 'HelloWorld vocabularies and messages',
  metadata: { role: 'format', visibility: 'hidden' },
};

export default async function run(ctx: Context, source: SourceFile): Promise<string> {
  const [world, memory] = [new World(source), new Memory(ctx, source)];
  const { statements, declarations } = parse(source);
  await memory.restore(world);
  const interpreter = new Interpreter(world, memory, ctx);
  // A file that only declares shows what it has declared.
  const shown = declarations.map(({ name, line, column }) => ({
    kind: 'show' as const,
    all: false,
    path: [name],
    line,
    column,
  }));
  const texts: string[] = [];
  for (const statement of statements.length > 0 ? statements : shown)
    texts.push(await interpreter.run(statement));
  return texts.join('\n');
}

export function describe(source: SourceFile): Frontmatter {
  const [first] = parse(source).declarations;
  return {
    description: first?.identity,
    metadata: { params: { type: 'object', properties: {}, additionalProperties: false } },
  };
}

export function check(source: SourceFile): Diagnostic[] {
  const { faults: syntax, declarations, statements } = parse(source);
  if (syntax.errors > 0) return syntax.all;
  const [world, faults] = [new World(source), new Faults()];
  const parentOf = (name: string): string[] =>
    [world.get(name).parent].filter((parent) => parent !== undefined);
  const cycle = findCycle(
    declarations.map(({ name }) => name),
    parentOf,
  );
  if (cycle)
    faults.error(
      declarations.find(({ name }) => cycle.includes(name)) ?? { line: 1, column: 1 },
      'cycle',
      `These inherit in a cycle: ${cycle.join(' : ')}`,
    );
  for (const { path, ...at } of statements) {
    const isAncestor = (name: string, index: number): boolean =>
      world
        .chainOf(world.get(path[index + 1] as string))
        .slice(1)
        .some((each) => each.name === name);
    const wrong = path.slice(0, -1).findIndex((name, index) => !isAncestor(name, index));
    if (wrong >= 0)
      faults.error(at, 'invalid-path', `${path[wrong]} is not an ancestor of ${path[wrong + 1]}`);
  }
  return [...syntax.all, ...faults.all];
}

/** Who inherits from whom, and who sends to whom. */
export function graph(source: SourceFile): Graph {
  const { declarations, statements } = parse(source);
  const sendings = statements.flatMap((each) => {
    const values = new Map(each.kind === 'message' ? each.pairs : []);
    return values.has('send') && values.has('to')
      ? {
          from: each.path.at(-1) as string,
          to: values.get('to') as string,
          label: values.get('send'),
          dashed: true,
        }
      : [];
  });
  const edges = [
    ...declarations.flatMap(({ name, parent }) =>
      parent ? { from: name, to: parent, label: 'inherits' } : [],
    ),
    ...sendings,
  ];
  const names = [
    ...declarations.map(({ name }) => name),
    ...statements.flatMap(({ path }) => path),
    ...edges.map(({ to }) => to),
  ];
  return { nodes: [...new Set(names)].map((id) => ({ id, kind: 'prompt' })), edges };
}

export function cost(source: SourceFile): Expense[] {
  return parse(source).statements.flatMap((each) =>
    each.kind === 'message'
      ? { prompt: each.pairs.flat().join(' ') }
      : each.kind === 'verb'
        ? { prompt: each.symbol }
        : [],
  );
}
