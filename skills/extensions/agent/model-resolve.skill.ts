import type { AnyContext } from '#kernel';
import { modelsOf, requireKey } from './settings.js';
import type { Wish } from './wish.js';

export const frontmatter = {
  name: 'model-resolve',
  description: 'Say which model would be used and why, without touching the network',
  metadata: { visibility: 'hidden' },
};

const needKeys = ['anthropic', 'openai', 'openrouter', 'google'];

export default function modelResolve(
  ctx: AnyContext,
  { needsKey = true, wish }: { needsKey?: boolean; wish?: Wish },
): { provider: string; id: string | undefined; why: string } {
  const { settings, why } = modelsOf(ctx.call, wish)[0]();
  if (needsKey && needKeys.includes(settings.provider)) requireKey(settings);
  return { provider: settings.provider, id: settings.id, why };
}
