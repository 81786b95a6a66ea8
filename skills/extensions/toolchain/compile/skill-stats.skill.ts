import { formatDuration } from '#core/duration';
import { formatTable } from '#kernel/cli/table';
import type { Call } from '#kernel/context/context';
import type { SkillEntry } from '#kernel/discovery/entry';
import type { Served } from '../../store/index.js';
import { subjectsOf } from '../subjects.js';
import { type Artifact, readArtifact } from './artifact.js';
import { countServed, runCostOf } from './savings.js';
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
  const served = await countServed(ctx);
  const subjects = await subjectsOf(ctx, ref);
  const prompts = subjects.filter((entry) => !entry.isModule && !entry.header.problem);
  const stats = await Promise.all(prompts.map((entry) => statsOf(entry, served, ctx)));
  if (ref !== undefined) return stats;
  return stats.filter(({ runs, delegate }) => runs > 0 || delegate !== 'none');
}

async function statsOf(entry: SkillEntry, served: Served[], call: Call): Promise<Stats> {
  const rows = served.filter(({ skill }) => skill === entry.name);
  const runs = rows.reduce((total, { count }) => total + count, 0);
  const codeRuns = rows.find((row) => row.served === 'code');
  const fallbackRuns = rows.find((row) => row.served === 'fallback');
  const byCode = codeRuns?.count ?? 0;
  const modelRun = await runCostOf(entry, call, served);
  const artifact = readArtifact(sourceOf(entry, call.snapshot), call.snapshot);
  const suspension = artifact && (await suspensionOf(call, artifact));

  // A partly compiled or audited run spends some tokens of its own.
  const tokensSavedPerRun = modelRun.tokens - (codeRuns?.input ?? 0) - (codeRuns?.output ?? 0);
  const stats: Stats = {
    skill: entry.name,
    delegate: delegateStateOf(artifact),
    runs,
    byCode,
    fallbacks: fallbackRuns?.count ?? 0,
    share: runs > 0 ? byCode / runs : 0,
    tokensSaved: Math.round(byCode * tokensSavedPerRun),
    timeSaved: null,
    basis: modelRun.basis,
  };
  if (modelRun.duration !== undefined) {
    stats.timeSaved = Math.round(byCode * (modelRun.duration - (codeRuns?.duration ?? 0)));
  }
  if (suspension) {
    const { id: _id, ...disagreement } = suspension;
    stats.delegate = 'suspended';
    stats.disagreement = disagreement;
  }
  return stats;
}

function delegateStateOf(artifact: Artifact | undefined): Stats['delegate'] {
  const state = artifact?.state;
  return state === 'fresh' || state === 'stale' ? state : 'none';
}

export function display(stats: Stats[]): string {
  const rows = stats.map(({ skill, delegate, runs, share, tokensSaved, timeSaved, basis }) => {
    const percentage = `${Math.round(share * 100)}%`;
    const tokens = basis === 'estimate' ? `~${tokensSaved}` : String(tokensSaved);
    const time = timeSaved === null ? '?' : formatDuration(timeSaved);
    return [skill, delegate, runs, percentage, tokens, time];
  });
  return formatTable(['SKILL', 'DELEGATE', 'RUNS', 'BY CODE', 'TOKENS SAVED', 'TIME SAVED'], rows);
}
