// The notations in which a graph can be drawn.
import { escapeXml } from '../xml.js';
import { type Graph, type Layout, layOut } from './layout.js';

export function toMermaid({ nodes, edges }: Graph): string {
  const nodeLines = nodes.map(({ label, shape }, index) => {
    const text = quoteForMermaid(label);
    return shape === 'prompt' ? `  n${index}(${text})` : `  n${index}[${text}]`;
  });
  const edgeLines = edges.map(({ from, to, label, dashed }) => {
    const arrow = dashed ? '-.->' : '-->';
    const caption = label ? `|${quoteForMermaid(label)}|` : '';
    return `  n${from} ${arrow}${caption} n${to}`;
  });
  return ['flowchart LR', ...nodeLines, ...edgeLines].join('\n');
}

function quoteForMermaid(text: string): string {
  const escaped = text.replace(/[^\w .:$-]/gu, (character) => `#${character.codePointAt(0)};`);
  return `"${escaped}"`;
}

export function toDot({ nodes, edges }: Graph): string {
  const names = nodes.map(({ id }) => JSON.stringify(id));
  const nodeLines = nodes.map(({ id, label, shape }, index) => {
    const attributes = ['shape=box'];
    if (shape === 'prompt') attributes.push('style=rounded');
    if (label !== id) attributes.push(`label=${JSON.stringify(label)}`);
    return `  ${names[index]} [${attributes.join(', ')}];`;
  });
  const edgeLines = edges.map(({ from, to, label, dashed }) => {
    const attributes = [`label=${JSON.stringify(label)}`];
    if (dashed) attributes.push('style=dashed');
    return `  ${names[from]} -> ${names[to]} [${attributes.join(', ')}];`;
  });
  return ['digraph skills {', '  rankdir=LR;', ...nodeLines, ...edgeLines, '}'].join('\n');
}

export function toSvg(graph: Graph): string {
  const { nodes, edges, width, height } = layOut(graph, 'LR');
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" width="${width}" height="${height}" font-family="monospace" font-size="13">`,
    '<marker id="tip" markerWidth="8" markerHeight="8" refX="8" refY="4" orient="auto"><path d="M0 0 8 4 0 8z" fill="#666"/></marker>',
    '<rect width="100%" height="100%" fill="#fff"/>',
    ...edges.map(svgEdge),
    ...nodes.map(svgNode),
    '</svg>',
  ].join('\n');
}

function svgEdge({ points, x, y, label, dashed }: Layout['edges'][number]): string {
  const coordinates = points.map((point) => `${point.x},${point.y}`).join(' ');
  const dashes = dashed ? ' stroke-dasharray="5 4"' : '';
  const stroke = `fill="none" stroke="#666" marker-end="url(#tip)"${dashes}`;
  const caption = svgText(x, y - 9, label, ' font-size="11" fill="#666"');
  return `<polyline points="${coordinates}" ${stroke}/>${caption}`;
}

function svgNode({ label, shape, x, y, width, height }: Layout['nodes'][number]): string {
  const bounds = `x="${x - width / 2}" y="${y - height / 2}" width="${width}" height="${height}"`;
  const style = shape === 'prompt' ? 'rx="14" fill="#e8f0fe"' : 'rx="2" fill="#f3f3f3"';
  return `<rect ${bounds} ${style} stroke="#444"/>${svgText(x, y, label)}`;
}

function svgText(x: number, y: number, content: string, style = ''): string {
  const centred = 'text-anchor="middle" dominant-baseline="central"';
  return `<text x="${x}" y="${y}" ${centred}${style}>${escapeXml(content)}</text>`;
}
