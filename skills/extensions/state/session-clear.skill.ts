import { SkillError } from 'agent-apps';
import { toJson } from '#core/data';
import type { Call } from '#kernel/context/context';
import { existingStoreOf } from '../store/index.js';

export const frontmatter = {
  name: 'session-clear',
  description: 'Forget the sessions of a key, of a skill, or of both',
  metadata: {
    params: {
      type: 'object',
      properties: {
        key: { type: ['string', 'number'] },
        ref: { type: 'string', description: "A skill's name" },
        all: { type: 'boolean', description: 'Every session' },
      },
      additionalProperties: false,
    },
  },
};

interface Args {
  key?: string | number;
  ref?: string;
  all?: boolean;
}

export default async function sessionClear(
  ctx: Call,
  { key, ref, all }: Args,
): Promise<{ cleared: number }> {
  if (key === undefined && ref === undefined && !all) {
    throw new SkillError('INVALID_ARGS', 'Give --key, --ref or --all');
  }
  const storedKey = key === undefined ? undefined : toJson(String(key));
  const cleared = await existingStoreOf(ctx)?.memory.clear({ skill: ref, key: storedKey });
  return { cleared: cleared ?? 0 };
}
