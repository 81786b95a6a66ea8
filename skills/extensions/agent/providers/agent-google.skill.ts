// This skill is not on the public API, because it shares the built-in loop, which is bundled with
// Strands. A provider of your own runs its loop through `ctx.locals.agent`.

import type { AnyContext } from '#kernel/context/context';
import { withEndpoint } from '../endpoint.js';
import { runLoop } from '../loop/loop.js';
import { providers } from '../models.js';
import type { ProviderArgs } from '../session.js';
import { GeminiFormat } from '../wire/gemini.js';

export const frontmatter = {
  name: 'agent-google',
  description: 'The provider for Google Gemini',
  metadata: { visibility: 'hidden' },
};

export default function google(ctx: AnyContext, args: ProviderArgs): Promise<string> {
  const model = withEndpoint(args.model, providers.google, ctx.env);
  return runLoop(ctx, args, new GeminiFormat(model));
}
