import type { AnyContext } from '#kernel';
import type { ProviderArgs } from '../session.js';
import { requireKey } from '../settings.js';
import { runLoop } from '../strands/loop.js';
import { openAiModel } from '../strands/openai.js';

export const frontmatter = {
  name: 'agent-openrouter',
  description: 'The provider for OpenRouter',
  metadata: { visibility: 'hidden' },
};

export default function openrouter(ctx: AnyContext, args: ProviderArgs): Promise<string> {
  const apiKey = requireKey(args.model);
  const model = { ...args.model, 'base-url': args.model['base-url'] || 'https://openrouter.ai/api/v1' };
  return runLoop(ctx, { ...args, model }, openAiModel(model, { api: 'chat', apiKey, plainMaxTokens: true }));
}
