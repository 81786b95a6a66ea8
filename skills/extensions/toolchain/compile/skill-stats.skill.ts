import { formatDuration } from '#core/duration';
import { formatTable } from '#kernel/cli/table';
import type { Call } from '#kernel/context/context';
import type { SkillEntry } from '#kernel/discovery/entry';
import { journalOf } from '../../journal/index.js';
import type { Served } from '../../store/index.js';
import { subjectsOf } from '../subjects.js';
import { readArtifact } from './artifact.js';
import { tokensOfARun } from './savings.js';
import { sourceOf } from './source.js';
import { type Disagreement, suspensionOf } from './suspension.js';

export const frontmatter = {
  name: 'skill-stats',
  description: 'Show how often each prompt was served by code, and what that has saved',
  metadata: {
    params: {
      type: 'object',
      properties: { ref: { type: 'string' } },
      additionalProperties: false,
      'x-positional': ['ref'],
    },
  },
};

export interface Stats {
  skill: string;
  delegate: 'none' | 'fresh' | 'stale' | 'suspended';
  /** The successful runs that the journal still has. */
  runs: number;
  byCode: number;
  fallbacks: number;
  share: number;
  tokensSaved: number;
  /** In milliseconds; `null` until the model has been timed on this skill. */
  timeSaved: number | null;
  /** Whether the tokens of a run by the model are known from the journal, or estimated. */
  basis: string;
  disagreement?: Omit<Disagreement, 'id'>;
}

export default async function skillStats(ctx: Call, { ref }: { ref?: string }): Promise<Stats[]> {
  const served = (await (await journalOf(ctx))?.countServed()) ?? [];
  const prompts = (await subjectsOf(ctx, ref)).filter(
    (entry) => !entry.isModule && !entry.header.problem,
  );
  const all = await Promise.all(prompts.map((entry) => statsOf(entry, served, ctx)));
  return all.filter(({ runs, delegate }) => ref !== undefined || runs > 0 || delegate !== 'none');
}

async function statsOf(entry: SkillEntry, served: Served[], call: Call): Promise<Stats> {
  const rows = served.filter(({ skill }) => skill === entry.name);
  const code = rows.find((row) => row.served === 'code');
  const byCode = code?.count ?? 0;
  const runs = rows.reduce((sum, { count }) => sum + count, 0);
  const byModel = await tokensOfARun(entry, call, served);
  const artifact = readArtifact(sourceOf(entry, call.snapshot), call.snapshot);
  const { id, ...disagreement } = (artifact && (await suspensionOf(call, artifact))) ?? {};
  const state =
    artifact?.state === 'fresh' || artifact?.state === 'stale' ? artifact.state : 'none';
  return {
    ...{ skill: entry.name, delegate: id ? 'suspended' : state, runs, byCode },
    fallbacks: rows.find((row) => row.served === 'fallback')?.count ?? 0,
    share: runs > 0 ? byCode / runs : 0,
    // A partly compiled or audited run spends some tokens of its own.
    tokensSaved: Math.round(byCode * (byModel.tokens - (code?.input ?? 0) - (code?.output ?? 0))),
    timeSaved:
      byModel.duration === undefined
        ? null
        : Math.round(byCode * (byModel.duration - (code?.duration ?? 0))),
    basis: byModel.basis,
    ...(id && { disagreement: disagreement as Stats['disagreement'] }),
  };
}

export function display(all: Stats[]): string {
  const rows = all.map(({ skill, delegate, runs, share, tokensSaved, timeSaved, basis }) => {
    const tokens = `${basis === 'estimate' ? '~' : ''}${tokensSaved}`;
    return [
      skill,
      delegate,
      runs,
      `${Math.round(share * 100)}%`,
      tokens,
      timeSaved === null ? '?' : formatDuration(timeSaved),
    ];
  });
  return formatTable(['SKILL', 'DELEGATE', 'RUNS', 'BY CODE', 'TOKENS SAVED', 'TIME SAVED'], rows);
}
