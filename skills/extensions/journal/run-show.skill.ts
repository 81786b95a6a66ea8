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
  const storedCalls = await storeOf(ctx).listCalls(run.id);
  const calls = storedCalls.map((call) => detailOf(call, run));
  const [first] = calls;
  return { ...run, args: first?.args, result: first?.result, error: first?.error, calls };
}

function detailOf(call: StoredCall, run: RunSummary): CallDetail {
  // A call that was under way when its process died never recorded its end, so it takes the run's.
  const status = call.status === 'running' ? run.status : call.status;
  const ended = call.ended ?? Date.parse(run.started) + run.duration;
  const detail: CallDetail = {
    id: call.id,
    parent: call.parent,
    skill: call.skill,
    kind: call.kind,
    status,
    started: new Date(call.started).toISOString(),
    duration: Math.max(0, ended - call.started),
  };
  if (call.label) detail.label = call.label;
  if (call.served) detail.served = call.served;
  if (call.input !== null) {
    detail.tokens = call.input + (call.output ?? 0);
    detail.cost = call.cost;
  }
  return {
    ...detail,
    ...(parse(call.details) as RequestDetails | undefined),
    args: parse(call.args),
    result: parse(call.result),
    error: parse(call.error) as CallDetail['error'],
  };
}

function parse(json: string | null | undefined): unknown {
  return json ? tryJson(json) : undefined;
}

export function display(run: RunDetail): string {
  return waterfall(run, process.stdout.columns || 100);
}
