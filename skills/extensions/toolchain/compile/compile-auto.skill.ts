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

export const frontmatter = {
  name: 'compile-auto',
  description: 'Compile the skills that have had the runs that their compile.auto asks for',
  metadata: { visibility: 'hidden', trace: false, params: { type: 'object' } },
};

/** A compile costs money, so a source has one try a day. */
const restMs = 86_400_000;

export default async function compileAuto(ctx: Call): Promise<void> {
  for (const entry of projectSkills(ctx.snapshot)) {
    if (entry.header.problem || whyNotCompilable(entry, ctx)) continue;
    await compileIfDue(ctx, entry).catch((error) =>
      ctx.host.logger.warnOnce(
        'compile-auto',
        `${entry.name} is not compiled: ${messageOf(error)}`,
      ),
    );
  }
}

async function compileIfDue(ctx: Call, entry: SkillEntry): Promise<void> {
  const { auto } = compileSettings((await ctx.snapshot.plan(entry, false)).config.compile, entry);
  if (auto === undefined) return;
  const { artifact, source } = new Compiler(ctx, entry);
  if (artifact.state === 'fresh' || artifact.isEdited) return;
  const runs = await (await journalOf(ctx))?.listAnswered(
    entry.name,
    promptDigest(entry, ctx.snapshot),
    auto,
  );
  if ((runs?.length ?? 0) < auto) return;
  // Each copy of the project needs the delegate, and one of its servers makes it.
  const copy = [process.getBuiltinModule('node:os').hostname(), entry.source];
  const claim = `compile-auto ${digestOf([copy, source.hash])} ${Math.floor(Date.now() / restMs)}`;
  if (!(await storeOf(ctx).claimNote(claim))) return;
  const start = { host: ctx.host, signal: ctx.signal, requester: { kind: 'code' as const } };
  const report = await invoke('skill-compile', { ref: entry.source, 'from-runs': true }, start);
  ctx.log.info(`${entry.name} is ${own(report, 'status')}, after ${auto} runs`);
}
