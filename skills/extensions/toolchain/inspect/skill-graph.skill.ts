import type { Call, SkillEntry } from '#kernel';
import { linksOf } from '../links.js';
import { subjectsOf } from '../subjects.js';
import { type Graph, toDot, toMermaid, toSvg } from './graph.js';

export const frontmatter = {
  name: 'skill-graph',
  description: 'Draw which skills call which',
  metadata: {
    params: {
      type: 'object',
      properties: {
        ref: { type: 'string', description: 'Only what this skill reaches' },
        format: { enum: ['mermaid', 'dot', 'svg'], default: 'mermaid' },
      },
      additionalProperties: false,
      'x-positional': ['ref'],
    },
  },
};

const formats = { mermaid: toMermaid, dot: toDot, svg: toSvg };

export default function skillGraph(ctx: Call, { ref, format }: { ref?: string; format: keyof typeof formats }): string {
  const { snapshot } = ctx;
  const isCallable = (entry: SkillEntry): boolean => !entry.role || linksOf(entry, snapshot).length > 0;
  const starts = subjectsOf(ctx, ref).filter(
    (entry) => !entry.header.problem && (ref !== undefined || isCallable(entry)),
  );
  const indexes = new Map(starts.map((entry, index) => [entry, index]));
  const edges = new Map<string, Graph['edges'][number]>();
  for (const [entry, from] of indexes) {
    const links = entry.origin === 'library' || entry.header.problem ? [] : linksOf(entry, snapshot);
    for (const { kind, to: other } of links) {
      // Bare code that is a delegate is the skill's own body.
      if (!other || (kind === 'delegate' && other.isModule && !snapshot.catalog.inFile(other.place.real))) continue;
      const to = indexes.get(other) ?? indexes.set(other, indexes.size).size - 1;
      edges.set(`${from} ${to} ${kind}`, { from, to, label: kind, dashed: kind === 'tool' });
    }
  }
  const nodes = [...indexes.keys()].map((entry): Graph['nodes'][number] => ({
    label: entry.name,
    shape: entry.isModule || entry.metadata.delegate ? 'code' : 'prompt',
  }));
  return formats[format]({ nodes, edges: [...edges.values()] });
}
