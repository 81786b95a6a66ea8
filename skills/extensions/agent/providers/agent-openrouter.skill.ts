// This skill is not on the public API, because it shares the built-in loop, which is bundled with
// Strands. A provider of your own runs its loop through `ctx.locals.agent`.

import type { AnyContext } from '#kernel/context/context';
import { withEndpoint } from '../endpoint.js';
import { runLoop } from '../loop/loop.js';
import { providers } from '../models.js';
import type { ProviderArgs } from '../session.js';
import { openAiFormat } from './openai-format.js';

export const frontmatter = {
  name: 'agent-openrouter',
  description: 'The provider for OpenRouter',
  metadata: { visibility: 'hidden' },
};

export default async function openrouter(ctx: AnyContext, args: ProviderArgs): Promise<string> {
  const model = withEndpoint(args.model, providers.openrouter, ctx.env);
  return runLoop(ctx, args, await openAiFormat(model, providers.openrouter, ctx.env));
}
