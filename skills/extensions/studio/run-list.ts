import { toText } from 'agent-apps';
import { type Data, isMap, own, tryJson } from '#core/data';
import { shorten } from '#core/text';
import type { Call } from '#kernel/context/context';
import { invoke } from '#kernel/context/invoke';
import type { RequestContents } from '../agent/index.js';
import { journalOf, type RunSummary } from '../journal/index.js';
import type { StoredCall } from '../store/index.js';

export interface ListedRun extends RunSummary {
  /** Its arguments in one line, or the reply with which it has gone on from another run. */
  asked: string;
}

const maxLineLength = 200;
const maxCachedLines = 10_000;

/** The page asks for the list every few seconds, and a run's calls can be many to read. */
const linesByRun = new Map<string, string>();

export async function runs(filter: Data, studio: Call): Promise<ListedRun[]> {
  const start = { host: studio.host, requester: { kind: 'person' as const } };
  const summaries = (await invoke('run-list', filter, start)) as RunSummary[];
  const store = await journalOf(studio);
  if (linesByRun.size > maxCachedLines) linesByRun.clear();
  const listed: ListedRun[] = [];
  for (const run of summaries) {
    let asked = linesByRun.get(run.id);
    if (asked === undefined) {
      const calls = (await store?.listCalls(run.id)) ?? [];
      asked = shorten(
        replyIn(calls) ?? describeArgs(tryJson(calls[0]?.args ?? '{}')),
        maxLineLength,
      );
      // Whether it is a reply shows only when its first request has ended.
      const isSettled = run.status !== 'running' || calls.length > 2;
      if (isSettled) linesByRun.set(run.id, asked);
    }
    listed.push({ ...run, asked });
  }
  return listed;
}

function replyIn([first, ...others]: StoredCall[]): string | undefined {
  const request = others.find(({ kind, parent }) => kind === 'request' && parent === first?.id);
  const { messages = [] } = (tryJson(request?.details ?? '{}') ?? {}) as RequestContents;
  const hasEarlierAnswer = Array.isArray(messages) && messages.some(({ role }) => role !== 'user');
  if (!hasEarlierAnswer) return undefined;
  return `↳ ${toText(own(tryJson(request?.args ?? '{}'), 'prompt'))}`;
}

function describeArgs(args: unknown): string {
  if (!isMap(args)) return toText(args);
  const pairs = Object.entries(args).map(([name, value]) => {
    const text = shorten(toText(value), maxLineLength);
    return name === 'arguments' || name === 'stdin' ? text : `${name}: ${text}`;
  });
  return pairs.join(', ');
}
