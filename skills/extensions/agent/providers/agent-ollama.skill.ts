// This skill is not on the public API, because it shares the built-in loop, which is bundled with
// Strands. A provider of your own runs its loop through `ctx.locals.agent`.

import type { AnyContext } from '#kernel/context/context';
import { withEndpoint } from '../endpoint.js';
import { runLoop } from '../loop/loop.js';
import { providers } from '../models.js';
import type { ProviderArgs } from '../session.js';
import { openAiFormat } from './openai-format.js';

export const frontmatter = {
  name: 'agent-ollama',
  description: 'The provider for Ollama, through its chat completions endpoint',
  metadata: { visibility: 'hidden' },
};

export default async function ollama(ctx: AnyContext, args: ProviderArgs): Promise<string> {
  const model = withEndpoint(args.model, providers.ollama, ctx.env);
  model['base-url'] = urlOfHost(model['base-url']);
  return runLoop(ctx, args, await openAiFormat(model, providers.ollama, ctx.env));
}

/**
 * As for Ollama itself, a host may come without a scheme, and then without a port, or be a port
 * alone.
 */
function urlOfHost(host: string): string {
  let url = host.trim().replace(/^(0\.0\.0\.0|(?=:\d))/, '127.0.0.1');
  if (!url.includes('://')) {
    const hasPort = /:\d+(\/|$)/.test(url);
    url = `http://${hasPort ? url : url.replace(/\/|$/, ':11434$&')}`;
  }
  return url.replace(/(\/v1)?\/?(?=$|\?)/, '/v1');
}
