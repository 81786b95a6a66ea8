import { sleep } from '#core/signals';
import { formatTable } from '#kernel/cli/table';
import type { Call } from '#kernel/context/context';
import { paint, write } from '#kernel/log/output';
import { storeOf } from '../store/index.js';
import { listRuns, type RunSummary, runHeadings, runRow } from './runs.js';

export const frontmatter = {
  name: 'run-top',
  description: 'Watch the runs under way, in every process of this project',
  metadata: {
    params: {
      type: 'object',
      properties: {
        once: {
          type: 'boolean',
          description: 'Look once and exit, as it does when its output is not a terminal',
        },
      },
      additionalProperties: false,
    },
  },
};

interface LiveRun extends RunSummary {
  /** The calls that it is in the middle of. */
  doing: string[];
}

const refreshMs = 500;

export default async function runTop(
  ctx: Call,
  { once }: { once?: boolean },
): Promise<LiveRun[] | undefined> {
  if (once || !ctx.start.onScreen) return liveRuns(ctx);
  // The terminal's other screen, so that what was there before comes back afterwards.
  write(1, '\x1b[?1049h');
  try {
    for (; ; await sleep(refreshMs, ctx.signal)) {
      const recent = (await listRuns(ctx, { limit: 10 })).filter(
        ({ status }) => status !== 'running',
      );
      const sections = [
        'Running (Ctrl-C to leave)',
        display(await liveRuns(ctx)),
        '',
        'Recent',
        formatTable(runHeadings, recent.map(runRow)),
      ];
      const lines = sections
        .join('\n')
        .split('\n')
        .slice(0, (process.stdout.rows || 24) - 1);
      write(
        1,
        `\x1b[H${lines.map((line, index) => `${index === 0 ? paint(1, 'cyan', line) : line}\x1b[K\n`).join('')}\x1b[J`,
      );
    }
  } finally {
    write(1, '\x1b[?1049l');
  }
}

async function liveRuns(ctx: Call): Promise<LiveRun[]> {
  const runs = await listRuns(ctx, { status: 'running', limit: 100 });
  const withDoing = runs.map(async (run) => {
    const open = (await storeOf(ctx).listCalls(run.id)).filter(
      ({ status, parent }) => status === 'running' && parent !== null,
    );
    return {
      ...run,
      doing: open
        .filter(({ id }) => !open.some(({ parent }) => parent === id))
        .map(({ skill }) => skill),
    };
  });
  return Promise.all(withDoing);
}

export function display(runs: LiveRun[]): string {
  return formatTable(
    [...runHeadings, 'DOING'],
    runs.map((run) => [...runRow(run), run.doing.join(', ')]),
  );
}
