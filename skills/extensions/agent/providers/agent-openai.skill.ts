import type { AnyContext } from '#kernel';
import type { ProviderArgs } from '../session.js';
import { requireKey } from '../settings.js';
import { runLoop } from '../strands/loop.js';
import { openAiModel } from '../strands/openai.js';

export const frontmatter = {
  name: 'agent-openai',
  description: 'The provider for OpenAI, and with a base-url for any server that speaks chat completions',
  metadata: { visibility: 'hidden' },
};

export default function openai(ctx: AnyContext, args: ProviderArgs): Promise<string> {
  const model = { ...args.model, 'base-url': args.model['base-url'] || ctx.env.OPENAI_BASE_URL || undefined };
  const api = model['base-url'] ? 'chat' : 'responses';
  return runLoop(ctx, { ...args, model }, openAiModel(model, { api, apiKey: requireKey(model) }));
}
