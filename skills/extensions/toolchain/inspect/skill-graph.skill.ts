import type { Call } from '#kernel/context/context';
import type { Snapshot } from '#kernel/context/snapshot';
import type { SkillEntry } from '#kernel/discovery/entry';
import { linksOf } from '../links.js';
import { subjectsOf } from '../subjects.js';
import { openValidWorkflow } from '../workflows.js';
import { toDot, toMermaid, toSvg } from './graph.js';
import type { Graph } from './layout.js';

export const frontmatter = {
  name: 'skill-graph',
  description: 'Draw which skills call which, or the steps of a workflow',
  metadata: {
    params: {
      type: 'object',
      properties: {
        ref: { type: 'string', description: 'Only what this skill reaches' },
        format: { enum: ['mermaid', 'dot', 'svg', 'json'], default: 'mermaid' },
      },
      additionalProperties: false,
      'x-positional': ['ref'],
    },
  },
};

const notations = { mermaid: toMermaid, dot: toDot, svg: toSvg };

interface Args {
  ref?: string;
  format: keyof typeof notations | 'json';
}

export default async function skillGraph(
  ctx: Call,
  { ref, format }: Args,
): Promise<Graph | string> {
  const graph = await graphOf(ctx, ref);
  return format === 'json' ? graph : notations[format](graph);
}

async function graphOf(ctx: Call, ref: string | undefined): Promise<Graph> {
  const { snapshot } = ctx;
  const subjects = await subjectsOf(ctx, ref);
  const readable = subjects.filter((entry) => !entry.header.problem);
  if (ref === undefined) {
    // A skill with a role is not a command, so it is drawn only if it uses another skill.
    const starts = readable.filter((entry) => !entry.role || linksOf(entry, snapshot).length > 0);
    return graphOfCalls(starts, snapshot);
  }
  const [first] = subjects;
  if (subjects.length === 1 && first?.place.format) return graphOfWorkflow(first, ctx);
  return graphOfCalls(readable, snapshot);
}

async function graphOfWorkflow(entry: SkillEntry, ctx: Call): Promise<Graph> {
  const { format, source } = await openValidWorkflow(entry, ctx, 'syntax');
  const steps = (await format.graph?.(source)) ?? { nodes: [{ id: entry.name }], edges: [] };
  const nodes = steps.nodes.map(({ id, label = id, kind = 'code' }) => ({
    id,
    label,
    shape: kind,
  }));
  const indexes = new Map(nodes.map(({ id }, index) => [id, index]));
  const edges: Graph['edges'] = [];
  for (const edge of steps.edges) {
    const from = indexes.get(edge.from);
    const to = indexes.get(edge.to);
    if (from === undefined || to === undefined) continue;
    edges.push({ from, to, label: edge.label ?? '', dashed: edge.dashed ?? false });
  }
  return { nodes, edges };
}

/** These skills, and all that they reach. */
function graphOfCalls(starts: SkillEntry[], snapshot: Snapshot): Graph {
  const indexes = new Map(starts.map((entry, index) => [entry, index]));
  const edges = new Map<string, Graph['edges'][number]>();
  // The loop also visits the skills that it adds to the map.
  for (const [entry, from] of indexes) {
    if (entry.isBuiltIn || entry.header.problem) continue;
    for (const { kind, to: target } of linksOf(entry, snapshot)) {
      if (!target) continue;
      // A delegate that is a bare module is the skill's own body, and not another skill.
      if (kind === 'delegate' && isBareModule(target, snapshot)) continue;
      const to = indexes.get(target) ?? indexes.size;
      indexes.set(target, to);
      edges.set(`${from} ${to} ${kind}`, { from, to, label: kind, dashed: kind === 'tool' });
    }
  }
  return { nodes: [...indexes.keys()].map(toNode), edges: [...edges.values()] };
}

function isBareModule(entry: SkillEntry, { catalog }: Snapshot): boolean {
  return entry.isModule && !catalog.inFile(entry.place.real);
}

function toNode({ name, isModule, metadata }: SkillEntry): Graph['nodes'][number] {
  const isCode = isModule || metadata.delegate;
  return { id: name, label: name, shape: isCode ? 'code' : 'prompt' };
}
