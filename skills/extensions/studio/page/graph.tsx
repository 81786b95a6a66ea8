import type { JSX } from 'preact';
import type { CallDetail } from '../../journal/index.js';
import type { Layout } from '../../toolchain/index.js';
import { useAction } from './api.js';
import { Alert, Card } from './parts.js';

export function LiveGraph({ skill, run }: { skill: string; run?: string }): JSX.Element {
  return run ? <GraphOfRun key={run} skill={skill} run={run} /> : <GraphCard skill={skill} />;
}

function GraphOfRun({ skill, run }: { skill: string; run: string }): JSX.Element {
  const { value } = useAction('run-show', { id: run }, ({ status }) =>
    status === 'running' ? 400 : undefined,
  );
  return <GraphCard skill={skill} calls={value?.calls} />;
}

/** A node has the status of the last call that bears its id, or that was made beneath it. */
function statusesOf(
  { nodes, edges }: Layout,
  calls: CallDetail[],
): Map<string | undefined, string> {
  const statuses = new Map<string | undefined, string>();
  for (const { label, status, result } of calls) {
    if (!label) continue;
    const exitCode = (result as { exitCode?: number } | undefined)?.exitCode;
    const nodeStatus = exitCode ? 'failed' : status;
    const [outerNode] = label.split('/');
    statuses.set(label, nodeStatus);
    statuses.set(outerNode, nodeStatus);
  }
  // A fork or a join makes no call. It has been passed if all its neighbours have been reached.
  const passed = nodes.filter(({ id }, index) => {
    if (statuses.has(id)) return false;
    const sources = edges.filter(({ to }) => to === index).map(({ from }) => from);
    const targets = edges.filter(({ from }) => from === index).map(({ to }) => to);
    const neighbours = [...sources, ...targets];
    const isForkOrJoin = sources.length > 0 && targets.length > 0 && neighbours.length > 2;
    return isForkOrJoin && neighbours.every((neighbour) => statuses.has(nodes[neighbour]?.id));
  });
  for (const { id } of passed) statuses.set(id, 'ok');
  return statuses;
}

export function GraphCard({
  skill,
  calls = [],
}: {
  skill: string;
  calls?: CallDetail[];
}): JSX.Element {
  const { value: layout, problem } = useAction('graph', { ref: skill });
  const statuses = layout ? statusesOf(layout, calls) : new Map();
  return (
    <Card title="Graph">
      <Alert problem={problem} />
      {layout && (
        <div class="scroll graph">
          <svg
            role="img"
            width={layout.width}
            viewBox={`0 0 ${layout.width} ${layout.height}`}
            style={{ minWidth: `${layout.width * 0.7}px` }}
          >
            <title>
              {layout.nodes
                .map(({ id, label }) => [label, statuses.get(id)].filter(Boolean).join(': '))
                .join(', ')}
            </title>
            <marker id="tip" markerWidth="6" markerHeight="6" refX="6" refY="3" orient="auto">
              <path d="M0 0 6 3 0 6z" />
            </marker>
            {layout.edges.map(({ points, label, dashed, x, y }, index) => (
              <g key={index} class="edge">
                <path
                  d={curveThrough(points)}
                  stroke-dasharray={dashed ? '5 4' : undefined}
                  marker-end="url(#tip)"
                />
                <text x={x} y={y}>
                  {label}
                </text>
              </g>
            ))}
            {layout.nodes.map(({ id, label, shape, x, y, width, height }, index) => (
              <g key={index} class="node" data-name={statuses.get(id)}>
                <rect
                  x={x - width / 2}
                  y={y - height / 2}
                  width={width}
                  height={height}
                  rx={shape === 'prompt' ? height / 2 : 6}
                />
                <text x={x} y={y}>
                  {label}
                </text>
              </g>
            ))}
          </svg>
        </div>
      )}
    </Card>
  );
}

/** Rounds each corner, from the middle of one stretch to the middle of the next. */
function curveThrough(points: { x: number; y: number }[]): string {
  const steps = points.map(({ x, y }, index) => {
    const next = points[index + 1];
    if (index === 0) return `M${x} ${y}`;
    if (!next) return `L${x} ${y}`;
    return `Q${x} ${y} ${(x + next.x) / 2} ${(y + next.y) / 2}`;
  });
  return steps.join(' ');
}
