// This skill is not on the public API, because it shares the built-in loop, which is bundled with
// Strands. A provider of your own runs its loop through `ctx.locals.agent`.

import type { AnyContext } from '#kernel/context/context';
import { customUrlOf, type ServedModel, withEndpoint } from '../endpoint.js';
import { runLoop } from '../loop/loop.js';
import { type Provider, providerFor, providers } from '../models.js';
import type { ProviderArgs } from '../session.js';
import type { WireFormat } from '../wire/format.js';
import { openAiFormat } from './openai-format.js';

export const frontmatter = {
  name: 'agent-openai',
  description: 'The provider for OpenAI, and for any server that speaks one of its two APIs',
  metadata: { visibility: 'hidden' },
};

export default async function openai(ctx: AnyContext, args: ProviderArgs): Promise<string> {
  const named = providerFor(args.model.provider, ctx.call);
  const provider: Provider = named?.isCompatible ? named : providers.openai;
  const model = withEndpoint(args.model, provider, ctx.env);
  if (provider === providers.azure) return runLoop(ctx, args, await azureFormat(model, ctx));
  const isOpenAi = provider === providers.openai && !customUrlOf(args.model, provider, ctx.env);
  return runLoop(
    ctx,
    args,
    await openAiFormat(model, provider, ctx.env, isOpenAi ? 'responses' : 'chat'),
  );
}

/**
 * A resource's bare endpoint stands for its v1 API. A deployment's URL needs a version, which may
 * be in a variable.
 */
function azureFormat(model: ServedModel, { env }: AnyContext): Promise<WireFormat> {
  const url = URL.parse(model['base-url']);
  const version = env.AZURE_OPENAI_API_VERSION || env.OPENAI_API_VERSION;
  if (url && /^\/(openai\/?)?$/.test(url.pathname) && !url.search) url.pathname = '/openai/v1';
  if (url?.pathname.includes('/deployments/') && !url.search && version) {
    url.searchParams.set('api-version', version);
  }
  const api = url?.pathname.endsWith('/responses') ? 'responses' : 'chat';
  return openAiFormat(
    { ...model, 'base-url': url?.href ?? model['base-url'] },
    providers.azure,
    env,
    api,
  );
}
