// This skill is not on the public API, because it reads what the owner has approved for a
// requester, which only the engine carries from call to call.
import type { Data } from '#core/data';
import type { Step } from '#kernel/context/context';
import { hooks } from '#kernel/modules/hooks';
import { isUntrusted } from '../../pipeline/untrusted.js';
import type enforceRules from './enforce.hook.js';
import type { Rule } from './rules.js';
import { addedRulesSlot } from './slots.js';

export const frontmatter = {
  name: 'trust',
  description: 'Allow a call, refuse it, or ask the owner',
  metadata: {
    role: 'middleware',
    tags: ['transparent'],
    visibility: 'hidden',
    'set-by': 'anyone',
    params: {
      type: 'object',
      properties: {
        rules: {
          type: 'array',
          items: {
            type: 'object',
            properties: { match: { type: 'string' }, policy: { enum: ['allow', 'deny', 'ask'] } },
            required: ['match', 'policy'],
          },
        },
        'on-refusal': { enum: ['warn', 'fail'] },
        approvers: { type: 'array', items: { type: 'string' } },
      },
      additionalProperties: false,
    },
  },
};

let enforce: typeof enforceRules | undefined;

export default function trust(ctx: Step, settings: Data): Promise<unknown> {
  const { target } = ctx;
  const addedRules = addedRulesSlot.get(target);
  if (!settings.rules && !addedRules && !isUntrusted(target.requester)) return ctx.manager.next();
  return judge(ctx, settings, addedRules ?? []);
}

async function judge(ctx: Step, settings: Data, addedRules: Rule[][]): Promise<unknown> {
  enforce ??= (await hooks.enforce()).default as typeof enforceRules;
  await enforce(ctx.target, settings, addedRules);
  return ctx.manager.next();
}
