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

const ansi = {
  enterAlternateScreen: '\x1b[?1049h',
  leaveAlternateScreen: '\x1b[?1049l',
  cursorHome: '\x1b[H',
  eraseRestOfLine: '\x1b[K',
  eraseRestOfScreen: '\x1b[J',
};

export default async function runTop(
  ctx: Call,
  { once }: { once?: boolean },
): Promise<LiveRun[] | undefined> {
  if (once || !ctx.start.onScreen) return liveRuns(ctx);
  // On the alternate screen, what the terminal showed before comes back afterwards.
  write(1, ansi.enterAlternateScreen);
  try {
    while (true) {
      draw(await overview(ctx));
      await sleep(refreshMs, ctx.signal);
    }
  } finally {
    write(1, ansi.leaveAlternateScreen);
  }
}

async function overview(ctx: Call): Promise<string> {
  const newest = await listRuns(ctx, { limit: 10 });
  const ended = newest.filter(({ status }) => status !== 'running');
  return [
    paint(1, 'cyan', 'Running (Ctrl-C to leave)'),
    display(await liveRuns(ctx)),
    '',
    'Recent',
    formatTable(runHeadings, ended.map(runRow)),
  ].join('\n');
}

/** Writes over the last frame without clearing it first, which would flicker. */
function draw(text: string): void {
  const height = (process.stdout.rows || 24) - 1;
  const lines = text.split('\n').slice(0, height);
  const frame = lines.map((line) => `${line}${ansi.eraseRestOfLine}\n`).join('');
  write(1, ansi.cursorHome + frame + ansi.eraseRestOfScreen);
}

async function liveRuns(ctx: Call): Promise<LiveRun[]> {
  const runs = await listRuns(ctx, { status: 'running', limit: 100 });
  return Promise.all(runs.map(async (run) => ({ ...run, doing: await innermostCalls(ctx, run) })));
}

/** The skills of the nested calls that are under way, and are not waiting for another. */
async function innermostCalls(ctx: Call, run: RunSummary): Promise<string[]> {
  const calls = await storeOf(ctx).listCalls(run.id);
  const open = calls.filter(({ status, parent }) => status === 'running' && parent !== null);
  const parents = new Set(open.map(({ parent }) => parent));
  return open.filter(({ id }) => !parents.has(id)).map(({ skill }) => skill);
}

export function display(runs: LiveRun[]): string {
  return formatTable(
    [...runHeadings, 'DOING'],
    runs.map((run) => [...runRow(run), run.doing.join(', ')]),
  );
}
