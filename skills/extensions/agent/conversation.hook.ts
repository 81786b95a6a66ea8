import { resolve } from 'node:path';
import { SkillError } from 'agent-apps';
import type { KeptConversation } from '#kernel/cli/follow-up';
import type { Call } from '#kernel/context/context';
import { isName } from '#kernel/discovery/refs';
import { findRun, journalOf } from '../journal/index.js';
import { conversationKey, lastRunNote, type StoredConversation } from './kept-conversations.js';

/** The conversation of a run, or else the last that a person has had, with `skill` or with any. */
export default async function findConversation(
  ctx: Call,
  { run, skill }: { run?: string; skill?: string },
): Promise<KeptConversation> {
  const store = await journalOf(ctx);
  const id = run ? (await findRun(ctx, run)).id : await store?.getNote(lastRunNote(skill));
  const json = id && new Map(await store?.steps.list(id)).get(conversationKey);
  if (!id || !json) throw noConversation(run, skill);
  const { version, ref, args, overrides, withheld, transcript }: StoredConversation =
    JSON.parse(json);
  if (version !== 1) {
    const message = `The conversation of the run ${id} was kept by a newer release of agent-apps`;
    throw new SkillError('FAILED', message);
  }
  const { snapshot, host } = ctx;
  const entry = await snapshot.resolve(isName(ref) ? ref : resolve(snapshot.root, ref));
  if (!entry.isPrompt) {
    throw new SkillError('INVALID_SKILL', `${entry.name} is no longer a prompt`, {
      where: entry.source,
    });
  }
  const givenNow = host.overrides.map(({ path }) => path.join('.'));
  for (const path of withheld.filter((name) => !givenNow.includes(name))) {
    ctx.log.warn(`${path} was set to a secret, which was not kept. Give it again with --config.`);
  }
  return { run: id, entry, args, overrides, transcript };
}

function noConversation(run: string | undefined, skill: string | undefined): SkillError {
  if (run) {
    return new SkillError('NOT_FOUND', `The run ${run} has no conversation to go on with`, {
      hint: 'Only a run whose first call is a prompt, and that a model has answered, has one.',
    });
  }
  const subject = skill ? `with ${skill}` : 'in this project';
  return new SkillError('NOT_FOUND', `There is no conversation ${subject} to go on with`, {
    hint: 'Run a prompt, or start one with -p "…". A run with trace: false is not kept.',
  });
}
