import type { AnyContext } from '#kernel';
import type { ProviderArgs } from '../session.js';
import { runLoop } from '../strands/loop.js';
import { openAiModel } from '../strands/openai.js';

export const frontmatter = {
  name: 'agent-ollama',
  description: 'The provider for Ollama, through its chat completions endpoint',
  metadata: { visibility: 'hidden' },
};

export default function ollama(ctx: AnyContext, args: ProviderArgs): Promise<string> {
  const model = { ...args.model, 'base-url': endpointOf(args.model['base-url'] || ctx.env.OLLAMA_HOST || '127.0.0.1') };
  const apiKey = model['api-key'] || 'none';
  return runLoop(ctx, { ...args, model }, openAiModel(model, { api: 'chat', apiKey, plainMaxTokens: true }));
}

/** As for Ollama itself, a host may come without a scheme, and then without a port, or be a port alone. */
function endpointOf(host: string): string {
  const named = host.trim().replace(/^(0\.0\.0\.0|(?=:\d))/, '127.0.0.1');
  const url = named.includes('://')
    ? named
    : `http://${/:\d+(\/|$)/.test(named) ? named : named.replace(/\/|$/, ':11434$&')}`;
  return url.replace(/(\/v1)?\/?$/, '/v1');
}
