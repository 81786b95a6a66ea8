import { tryJson } from '#core/data';
import type { Call } from '#kernel/context/context';
import { type StoredCall, storeOf } from '../store/index.js';
import { findRun, type RunSummary } from './runs.js';
import { type CallDetail, type RequestDetails, type RunDetail, waterfall } from './waterfall.js';

export const frontmatter = {
  name: 'run-show',
  description: 'Show a run with each of its calls',
  metadata: {
    params: {
      type: 'object',
      properties: {
        id: {
          type: 'string',
          minLength: 1,
          description: 'An id from run-list, or its start. Default: the newest run',
        },
      },
      additionalProperties: false,
      'x-positional': ['id'],
    },
  },
};

export default async function runShow(ctx: Call, { id }: { id?: string }): Promise<RunDetail> {
  const run = await findRun(ctx, id);
  const calls = (await storeOf(ctx).listCalls(run.id)).map((call) => detailOf(call, run));
  const [{ args, result, error } = {}] = calls;
  return { ...run, args, result, error, calls };
}

function detailOf(call: StoredCall, run: RunSummary): CallDetail {
  const { id, parent, skill, kind, started, ended, input, output, cost } = call;
  const parse = (json: string | null): unknown => (json === null ? undefined : tryJson(json));
  return {
    ...{ id, parent, skill, kind },
    // A call that was under way when its process died had no chance to say so.
    status: call.status === 'running' ? run.status : call.status,
    started: new Date(started).toISOString(),
    duration: Math.max(0, (ended ?? Date.parse(run.started) + run.duration) - started),
    ...(call.label && { label: call.label }),
    ...(call.served && { served: call.served }),
    ...(input !== null && { tokens: input + (output ?? 0), cost }),
    ...(parse(call.details ?? null) as RequestDetails | undefined),
    ...{
      args: parse(call.args),
      result: parse(call.result),
      error: parse(call.error) as CallDetail['error'],
    },
  };
}

export function display(run: RunDetail): string {
  return waterfall(run, process.stdout.columns || 100);
}
