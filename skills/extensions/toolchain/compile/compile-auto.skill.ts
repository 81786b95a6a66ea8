import { own } from '#core/data';
import { digestOf } from '#core/digest';
import { messageOf } from '#core/errors';
import type { Call } from '#kernel/context/context';
import { invoke } from '#kernel/context/invoke';
import type { SkillEntry } from '#kernel/discovery/entry';
import { promptDigest } from '../../../pipeline/prompt.js';
import { journalOf } from '../../journal/index.js';
import { projectSkills } from '../../schedule/index.js';
import { storeOf } from '../../store/index.js';
import { Compiler, whyNotCompilable } from './compiler.js';
import { compileSettings } from './settings.js';
import type { Source } from './source.js';

export const frontmatter = {
  name: 'compile-auto',
  description: 'Compile the skills that have had the runs that their compile.auto asks for',
  metadata: { visibility: 'hidden', trace: false, params: { type: 'object' } },
};

const dayInMs = 86_400_000;

export default async function compileAuto(ctx: Call): Promise<void> {
  for (const entry of projectSkills(ctx.snapshot)) {
    if (entry.header.problem || whyNotCompilable(entry, ctx)) continue;
    try {
      await compileIfDue(ctx, entry);
    } catch (error) {
      const message = `${entry.name} is not compiled: ${messageOf(error)}`;
      ctx.host.logger.warnOnce('compile-auto', message);
    }
  }
}

async function compileIfDue(ctx: Call, entry: SkillEntry): Promise<void> {
  const { config } = await ctx.snapshot.plan(entry, { isRoot: false });
  const { auto: runsNeeded } = compileSettings(config.compile, entry);
  if (runsNeeded === undefined) return;
  const { artifact, source } = new Compiler(ctx, entry);
  if (artifact.state === 'fresh' || artifact.isEdited) return;

  const journal = await journalOf(ctx);
  const runs = await journal?.listAnswered(
    entry.name,
    promptDigest(entry, ctx.snapshot),
    runsNeeded,
  );
  if (!runs || runs.length < runsNeeded) return;
  if (!(await claimTodaysAttempt(ctx, source))) return;

  // The compile has no parent, so that it is a run of its own.
  const start = { host: ctx.host, signal: ctx.signal, requester: { kind: 'code' as const } };
  const report = await invoke('skill-compile', { ref: entry.source, 'from-runs': true }, start);
  ctx.log.info(`${entry.name} is ${own(report, 'status')}, after ${runsNeeded} runs`);
}

/**
 * A compile costs money, so a source has one try a day. Each copy of the project needs its own
 * delegate, and the first of that copy's servers to claim the try makes it.
 */
function claimTodaysAttempt(ctx: Call, { entry, hash }: Source): Promise<boolean> {
  const projectCopy = [process.getBuiltinModule('node:os').hostname(), entry.source];
  const today = Math.floor(Date.now() / dayInMs);
  return storeOf(ctx).claimFor(`compile-auto ${digestOf([projectCopy, hash])} ${today}`, dayInMs);
}
