import type { Graph } from 'agent-apps';
import type { Program } from './program.js';
import { type Entry, type Nested, referenceOf, settingOf } from './syntax.js';

/** Where the flow stands: the nodes that the next one follows, each with what to write on that edge. */
type Ends = { from: string; label?: string; dashed?: boolean }[];

/** The steps in the order in which they can run: those of the part that is asked for, or of every pipeline and intent. */
export function graphOf(program: Program): Graph {
  const nodes = new Map<string, Graph['nodes'][number]>();
  const edges: Graph['edges'] = [];
  const start = program.source.part ? program.start : undefined;
  const blocks = new Set(
    start ? [start] : ['trigger', 'intent', 'pipeline'].flatMap((type) => program.all(type)),
  );
  const owners = new Map<string, Nested>();
  let owner: Nested;

  function add(id: string, block: Nested, ends: Ends): Ends {
    const target = referenceOf(settingOf(block.entries, 'use', 'run', 'execute'));
    const used =
      target && ['pipeline', 'intent'].includes(target.type)
        ? program.find(target.type, target.name)
        : undefined;
    nodes.set(id, { id, kind: target?.type === 'agent' ? 'prompt' : 'code' });
    edges.push(...ends.map((end) => ({ ...end, to: id })));
    if (used) blocks.add(used) && edges.push({ from: id, to: idOf(used) });
    return [{ from: id }];
  }

  function follow(entries: Entry[], before: Ends): Ends {
    return entries.reduce((ends, entry) => after(entry, ends), before);
  }

  function after(entry: Entry, ends: Ends): Ends {
    const maybe = (label: string): Ends => ends.map(({ from }) => ({ from, label, dashed: true }));
    if (entry.kind === 'branch')
      return entry.cases.flatMap(([label, body]) => after(body, maybe(label)));
    if (entry.kind === 'if')
      return [...follow(entry.entries, maybe('if')), ...follow(entry.otherwise, maybe('else'))];
    if (entry.kind === 'loop' || entry.kind === 'for') {
      const count = edges.length;
      const last = follow(entry.entries, ends);
      const to = edges[count]?.to;
      if (to) edges.push(...last.map(({ from }) => ({ from, to, label: 'again', dashed: true })));
      return last;
    }
    if (entry.kind !== 'nested') return ends;
    if (entry.type === 'parallel') return entry.entries.flatMap((each) => after(each, ends));
    if (entry.type !== 'step')
      return entry.type === 'case' || entry.type === 'pipeline'
        ? follow(entry.entries, ends)
        : ends;
    // Two pipelines may each have a step of one name.
    if (!owners.has(entry.name)) owners.set(entry.name, owner);
    return add(
      owners.get(entry.name) === owner ? entry.name : `${owner.name}/${entry.name}`,
      entry,
      ends,
    );
  }

  for (owner of blocks) follow(owner.entries, add(idOf(owner), owner, []));
  return {
    nodes: [...nodes.values()],
    edges: [
      ...new Map(edges.map((edge) => [`${edge.from}\n${edge.to}\n${edge.label}`, edge])).values(),
    ],
  };
}

function idOf({ type, name }: Nested): string {
  return type === 'intent' ? name : `${type} ${name}`;
}
