import { Graph as Layout, layout } from '@dagrejs/dagre';
import { escapeXml } from '../xml.js';

export interface Graph {
  nodes: { id: string; label: string; shape: 'prompt' | 'code' }[];
  /** Between indexes of `nodes`. A dashed edge is one that may or may not be taken. */
  edges: { from: number; to: number; label: string; dashed: boolean }[];
}

export function toMermaid({ nodes, edges }: Graph): string {
  const quoted = (text: string): string => `"${text.replace(/[^\w .:$-]/gu, (char) => `#${char.codePointAt(0)};`)}"`;
  return [
    'flowchart LR',
    ...nodes.map(
      ({ label, shape }, index) => `  n${index}${shape === 'prompt' ? `(${quoted(label)})` : `[${quoted(label)}]`}`,
    ),
    ...edges.map(
      ({ from, to, label, dashed }) => `  n${from} ${dashed ? '-.->' : '-->'}${label && `|${quoted(label)}|`} n${to}`,
    ),
  ].join('\n');
}

export function toDot({ nodes, edges }: Graph): string {
  const name = (index: number): string => JSON.stringify(nodes[index]?.id);
  return [
    'digraph skills {',
    '  rankdir=LR;',
    ...nodes.map(({ id, label, shape }, index) => {
      const more = [shape === 'prompt' && ', style=rounded', label !== id && `, label=${JSON.stringify(label)}`];
      return `  ${name(index)} [shape=box${more.filter(Boolean).join('')}];`;
    }),
    ...edges.map(
      ({ from, to, label, dashed }) =>
        `  ${name(from)} -> ${name(to)} [label=${JSON.stringify(label)}${dashed ? ', style=dashed' : ''}];`,
    ),
    '}',
  ].join('\n');
}

const height = 32;

export function toSvg({ nodes, edges }: Graph): string {
  const placed = new Layout({ multigraph: true }).setGraph({ rankdir: 'LR', marginx: 16, marginy: 16, nodesep: 20 });
  for (const [index, { label }] of nodes.entries())
    placed.setNode(String(index), { width: 8 * label.length + 24, height });
  for (const [index, { from, to, label }] of edges.entries())
    placed.setEdge(String(from), String(to), { width: 7 * label.length, height: 14, labelpos: 'c' }, String(index));
  layout(placed);
  const text = (x: number, y: number, content: string, more = ''): string =>
    `<text x="${x}" y="${y}" text-anchor="middle" dominant-baseline="central"${more}>${escapeXml(content)}</text>`;
  const lines = edges.map(({ from, to, label, dashed }, index) => {
    const { points = [], x = 0, y = 0 } = placed.edge(String(from), String(to), String(index));
    const way = points.map((point: { x: number; y: number }) => `${point.x},${point.y}`).join(' ');
    const dashes = dashed ? ' stroke-dasharray="5 4"' : '';
    const line = `<polyline points="${way}" fill="none" stroke="#666" marker-end="url(#tip)"${dashes}/>`;
    return line + text(x, y - 9, label, ' font-size="11" fill="#666"');
  });
  const boxes = nodes.map(({ label, shape }, index) => {
    const { x = 0, y = 0, width } = placed.node(String(index));
    const look = shape === 'prompt' ? 'rx="14" fill="#e8f0fe"' : 'rx="2" fill="#f3f3f3"';
    return `<rect x="${x - width / 2}" y="${y - height / 2}" width="${width}" height="${height}" ${look} stroke="#444"/>${text(x, y, label)}`;
  });
  const size = nodes.length > 0 ? placed.graph() : { width: 1, height: 1 };
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" width="${size.width}" height="${size.height}" font-family="monospace" font-size="13">`,
    '<marker id="tip" markerWidth="8" markerHeight="8" refX="8" refY="4" orient="auto"><path d="M0 0 8 4 0 8z" fill="#666"/></marker>',
    '<rect width="100%" height="100%" fill="#fff"/>',
    ...lines,
    ...boxes,
    '</svg>',
  ].join('\n');
}
