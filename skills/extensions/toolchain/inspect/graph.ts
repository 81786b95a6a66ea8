import { escapeXml } from '../xml.js';
import { type Graph, layOut } from './layout.js';

export function toMermaid({ nodes, edges }: Graph): string {
  const quoted = (text: string): string =>
    `"${text.replace(/[^\w .:$-]/gu, (char) => `#${char.codePointAt(0)};`)}"`;
  return [
    'flowchart LR',
    ...nodes.map(
      ({ label, shape }, index) =>
        `  n${index}${shape === 'prompt' ? `(${quoted(label)})` : `[${quoted(label)}]`}`,
    ),
    ...edges.map(
      ({ from, to, label, dashed }) =>
        `  n${from} ${dashed ? '-.->' : '-->'}${label && `|${quoted(label)}|`} n${to}`,
    ),
  ].join('\n');
}

export function toDot({ nodes, edges }: Graph): string {
  const name = (index: number): string => JSON.stringify(nodes[index]?.id);
  return [
    'digraph skills {',
    '  rankdir=LR;',
    ...nodes.map(({ id, label, shape }, index) => {
      const more = [
        shape === 'prompt' && ', style=rounded',
        label !== id && `, label=${JSON.stringify(label)}`,
      ];
      return `  ${name(index)} [shape=box${more.filter(Boolean).join('')}];`;
    }),
    ...edges.map(
      ({ from, to, label, dashed }) =>
        `  ${name(from)} -> ${name(to)} [label=${JSON.stringify(label)}${dashed ? ', style=dashed' : ''}];`,
    ),
    '}',
  ].join('\n');
}

export function toSvg(graph: Graph): string {
  const { nodes, edges, width, height } = layOut(graph, 'LR');
  const text = (x: number, y: number, content: string, more = ''): string =>
    `<text x="${x}" y="${y}" text-anchor="middle" dominant-baseline="central"${more}>${escapeXml(content)}</text>`;
  const lines = edges.map(({ points, x, y, label, dashed }) => {
    const way = points.map((point) => `${point.x},${point.y}`).join(' ');
    const dashes = dashed ? ' stroke-dasharray="5 4"' : '';
    const line = `<polyline points="${way}" fill="none" stroke="#666" marker-end="url(#tip)"${dashes}/>`;
    return line + text(x, y - 9, label, ' font-size="11" fill="#666"');
  });
  const boxes = nodes.map(({ label, shape, x, y, ...size }) => {
    const look = shape === 'prompt' ? 'rx="14" fill="#e8f0fe"' : 'rx="2" fill="#f3f3f3"';
    const box = `x="${x - size.width / 2}" y="${y - size.height / 2}" width="${size.width}" height="${size.height}"`;
    return `<rect ${box} ${look} stroke="#444"/>${text(x, y, label)}`;
  });
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" width="${width}" height="${height}" font-family="monospace" font-size="13">`,
    '<marker id="tip" markerWidth="8" markerHeight="8" refX="8" refY="4" orient="auto"><path d="M0 0 8 4 0 8z" fill="#666"/></marker>',
    '<rect width="100%" height="100%" fill="#fff"/>',
    ...lines,
    ...boxes,
    '</svg>',
  ].join('\n');
}
