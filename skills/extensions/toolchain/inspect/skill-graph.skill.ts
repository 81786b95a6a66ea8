import type { Call } from '#kernel/context/context';
import type { SkillEntry } from '#kernel/discovery/entry';
import type { Workflow } from '#kernel/formats/workflow';
import { linksOf } from '../links.js';
import { subjectsOf } from '../subjects.js';
import { validWorkflowOf } from '../workflows.js';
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

const formats = { mermaid: toMermaid, dot: toDot, svg: toSvg };

export default async function skillGraph(
  ctx: Call,
  { ref, format }: { ref?: string; format: keyof typeof formats | 'json' },
): Promise<unknown> {
  const subjects = await subjectsOf(ctx, ref);
  const [only] = subjects;
  const isOneFile = ref !== undefined && subjects.length === 1 && only?.place.format;
  const graph = isOneFile
    ? await graphOfWorkflow(only, ctx)
    : graphOfCalls(subjects, ref !== undefined, ctx);
  return format === 'json' ? graph : formats[format](graph);
}

async function graphOfWorkflow(entry: SkillEntry, ctx: Call): Promise<Graph> {
  const { format, source } = (await validWorkflowOf(entry, ctx, 'syntax')) as Workflow;
  const { nodes, edges } = (await format.graph?.(source)) ?? {
    nodes: [{ id: entry.name }],
    edges: [],
  };
  const indexes = new Map(nodes.map(({ id }, index) => [id, index]));
  return {
    nodes: nodes.map(({ id, label = id, kind = 'code' }) => ({ id, label, shape: kind })),
    edges: edges.flatMap(({ label = '', dashed = false, ...ends }) => {
      const [from, to] = [indexes.get(ends.from), indexes.get(ends.to)];
      return from === undefined || to === undefined ? [] : { from, to, label, dashed };
    }),
  };
}

function graphOfCalls(
  subjects: readonly SkillEntry[],
  areNamed: boolean,
  { snapshot }: Call,
): Graph {
  const isCallable = (entry: SkillEntry): boolean =>
    !entry.role || linksOf(entry, snapshot).length > 0;
  const starts = subjects.filter(
    (entry) => !entry.header.problem && (areNamed || isCallable(entry)),
  );
  const indexes = new Map(starts.map((entry, index) => [entry, index]));
  const edges = new Map<string, Graph['edges'][number]>();
  for (const [entry, from] of indexes) {
    const links =
      entry.origin === 'library' || entry.header.problem ? [] : linksOf(entry, snapshot);
    for (const { kind, to: other } of links) {
      // Bare code that is a delegate is the skill's own body.
      if (
        !other ||
        (kind === 'delegate' && other.isModule && !snapshot.catalog.inFile(other.place.real))
      )
        continue;
      const to = indexes.get(other) ?? indexes.set(other, indexes.size).size - 1;
      edges.set(`${from} ${to} ${kind}`, { from, to, label: kind, dashed: kind === 'tool' });
    }
  }
  const nodes = [...indexes.keys()].map((entry): Graph['nodes'][number] => ({
    id: entry.name,
    label: entry.name,
    shape: entry.isModule || entry.metadata.delegate ? 'code' : 'prompt',
  }));
  return { nodes, edges: [...edges.values()] };
}
