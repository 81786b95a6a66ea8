import { Graph as Dagre, layout } from '@dagrejs/dagre';

export interface Graph {
  nodes: { id: string; label: string; shape: 'prompt' | 'code' }[];
  /** Between indexes of `nodes`. A dashed edge is one that may or may not be taken. */
  edges: { from: number; to: number; label: string; dashed: boolean }[];
}

interface Point {
  x: number;
  y: number;
}

/** A graph with the centre of each node and of each edge's label. */
export interface Layout {
  width: number;
  height: number;
  nodes: (Graph['nodes'][number] & Point & { width: number; height: number })[];
  edges: (Graph['edges'][number] & Point & { points: Point[] })[];
}

/** For a monospaced font of 13 pixels, from left to right or from top to bottom. */
export function layOut({ nodes, edges }: Graph, rankdir: 'LR' | 'TB'): Layout {
  const placed = new Dagre({ multigraph: true }).setGraph({
    rankdir,
    marginx: 16,
    marginy: 16,
    nodesep: 20,
    ranksep: 30,
  });
  for (const [index, { label }] of nodes.entries())
    placed.setNode(String(index), { width: 8 * label.length + 24, height: 32 });
  for (const [index, { from, to, label }] of edges.entries())
    placed.setEdge(
      String(from),
      String(to),
      { width: 7 * label.length, height: 14, labelpos: 'c' },
      String(index),
    );
  layout(placed);
  const { width = 1, height = 1 } = nodes.length > 0 ? placed.graph() : {};
  return {
    ...{ width, height },
    nodes: nodes.map((node, index) => ({ ...node, x: 0, y: 0, ...placed.node(String(index)) })),
    edges: edges.map((edge, index) => {
      const {
        points = [],
        x = 0,
        y = 0,
      } = placed.edge(String(edge.from), String(edge.to), String(index));
      return { ...edge, points, x, y };
    }),
  };
}
