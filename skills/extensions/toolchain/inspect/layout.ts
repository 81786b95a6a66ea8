import { Graph as Dagre, layout } from '@dagrejs/dagre';

export interface Graph {
  nodes: { id: string; label: string; shape: 'prompt' | 'code' }[];
  /** An edge joins two indexes of `nodes`. A dashed one may or may not be taken. */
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

/** Lays a graph out from left to right or from top to bottom, for a 13-pixel monospaced font. */
export function layOut({ nodes, edges }: Graph, direction: 'LR' | 'TB'): Layout {
  const dagre = new Dagre({ multigraph: true });
  dagre.setGraph({ rankdir: direction, marginx: 16, marginy: 16, nodesep: 20, ranksep: 30 });
  for (const [index, { label }] of nodes.entries()) {
    dagre.setNode(String(index), { width: 8 * label.length + 24, height: 32 });
  }
  for (const [index, { from, to, label }] of edges.entries()) {
    const labelBox = { width: 7 * label.length, height: 14, labelpos: 'c' };
    dagre.setEdge(String(from), String(to), labelBox, String(index));
  }
  layout(dagre);

  const placedNodes = nodes.map((node, index) => {
    return { ...node, x: 0, y: 0, ...dagre.node(String(index)) };
  });
  const placedEdges = edges.map((edge, index) => {
    const route = dagre.edge(String(edge.from), String(edge.to), String(index));
    return { ...edge, points: route.points ?? [], x: route.x ?? 0, y: route.y ?? 0 };
  });
  // Dagre gives an empty graph no usable size.
  const { width = 1, height = 1 } = nodes.length > 0 ? dagre.graph() : {};
  return { width, height, nodes: placedNodes, edges: placedEdges };
}
