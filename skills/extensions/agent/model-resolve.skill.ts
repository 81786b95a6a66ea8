import type { AnyContext } from '#kernel/context/context';
import { modelsOf } from './choice.js';
import { withEndpoint } from './endpoint.js';
import { providerFor } from './models.js';
import type { ModelPreference } from './preference.js';

export const frontmatter = {
  name: 'model-resolve',
  description: 'Say which model would be used and why, without touching the network',
  metadata: { visibility: 'hidden' },
};

export default function modelResolve(
  ctx: AnyContext,
  { needsKey = true, wish: preference }: { needsKey?: boolean; wish?: ModelPreference },
): { provider: string; id: string | undefined; why: string } {
  const { settings, why } = modelsOf(ctx.call, preference)[0]();
  const provider = providerFor(settings.provider, ctx.call);
  // This throws if the provider lacks its key or its URL.
  if (needsKey && provider && !provider.isKeyOptional) withEndpoint(settings, provider, ctx.env);
  return { provider: settings.provider, id: settings.id, why };
}
