import { formatTable } from '#kernel/cli/table';
import type { Call } from '#kernel/context/context';
import type { RunFilter } from '../store/index.js';
import { listRuns, type RunSummary, runHeadings, runRow } from './runs.js';

export const frontmatter = {
  name: 'run-list',
  description: 'List the journaled runs, newest first',
  metadata: {
    params: {
      type: 'object',
      properties: {
        skill: { type: 'string' },
        status: { enum: ['running', 'ok', 'failed', 'cancelled', 'interrupted'] },
        limit: { type: 'integer', minimum: 1, default: 100 },
      },
      additionalProperties: false,
    },
  },
};

export default function runList(ctx: Call, filter: RunFilter): Promise<RunSummary[]> {
  return listRuns(ctx, filter);
}

export function display(runs: RunSummary[]): string {
  return formatTable(runHeadings, runs.map(runRow));
}
