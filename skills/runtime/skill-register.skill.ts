// This skill is not on the public API, because it registers a file or an inline ref, and
// `registerSkill` takes only a function.
import { SkillError } from 'agent-apps';
import { isValidName } from '#core/names';
import type { Call } from '#kernel/context/context';
import { SkillEntry } from '#kernel/discovery/entry';

export const frontmatter = {
  name: 'skill-register',
  description: 'Put a skill at the front of the search path, for as long as this process runs',
  'disable-model-invocation': true,
  metadata: {
    params: {
      type: 'object',
      properties: {
        ref: {
          type: 'string',
          description: 'A path, an inline ref, or the name of a skill to give a second name',
        },
        name: { type: 'string', description: "What to call it, in place of the skill's own name" },
      },
      required: ['ref'],
      additionalProperties: false,
    },
  },
};

export default async function skillRegister(
  ctx: Call,
  args: { ref: string; name?: string },
): Promise<{ name: string }> {
  const caller = ctx.requester.from?.entry;
  const { header, place, isForeign } = await ctx.snapshot.resolve(args.ref, caller);
  const { name = header.name } = args;
  if (!isValidName(name)) {
    const message = `"${name}" is not a valid name: use lowercase letters, digits and single hyphens`;
    throw new SkillError('INVALID_ARGS', message);
  }
  // Another author's skill gains no rights by being registered.
  const origin = isForeign ? place.origin : 'registered';
  await ctx.host.register(new SkillEntry({ ...header, name }, { ...place, origin }));
  return { name };
}
