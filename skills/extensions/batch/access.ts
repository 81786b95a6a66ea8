// A batch gives its caller no rights: its files and its rows are judged as the caller's own calls.
import { SkillError } from 'agent-apps';
import type { Call, Requester } from '#kernel/context/context';
import { authorize } from '#kernel/context/invoke';
import type { SkillEntry } from '#kernel/discovery/entry';
import { isName } from '#kernel/discovery/refs';
import { asUserOf, isUntrusted, requesterBehind } from '../../pipeline/access.js';

/** Who is taken to call the skill for each row. A remote caller is trusted as a model is. */
export function rowRequester(ctx: Call): Requester {
  const requester = requesterBehind(ctx);
  if (isUntrusted(requester)) return requester;
  return { ...requester, kind: isRemote(ctx) ? 'model' : 'code' };
}

export async function resolveSkill(ctx: Call, ref: string): Promise<SkillEntry> {
  const requester = rowRequester(ctx);
  if (isUntrusted(requester) && !isName(ref)) {
    throw new SkillError('DENIED', 'This caller can name a skill only by its name, not by a path');
  }
  const entry = await ctx.snapshot.resolve(ref, requester.from?.entry, ctx);
  if (entry.role === 'middleware') {
    throw new SkillError('INVALID_ARGS', `${entry.name} is middleware, and cannot be called`);
  }
  if (ctx.requester.kind === 'person' && !entry.isUserInvocable) {
    const message = `${entry.name} is for models and other skills: it has user-invocable: false`;
    throw new SkillError('DENIED', message, { where: entry.source });
  }
  return entry;
}

/** Rejects, or asks, as if the caller were using the file tool itself. */
export async function assertMayUse(
  ctx: Call,
  tool: 'file-read' | 'file-write',
  path: string,
): Promise<void> {
  const requester = rowRequester(ctx);
  if (!isUntrusted(requester)) return;
  const args = tool === 'file-write' ? { path, content: '' } : { path };
  const start = { host: ctx.host, parent: ctx, requester: asUserOf(tool, requester) };
  await authorize(tool, args, start);
}

/** A wrapper stands between a remote caller and this call without vouching for anything. */
function isRemote({ start, parent, requester }: Call): boolean {
  return start.isRemote === true || (requester.permitted === true && !!parent && isRemote(parent));
}
