import type { AnyContext } from '#kernel';
import type { ProviderArgs } from '../session.js';
import { requireKey } from '../settings.js';
import { checkedClient, loadGoogleSdk } from '../strands/google-sdk.js';
import { runLoop } from '../strands/loop.js';

export const frontmatter = {
  name: 'agent-google',
  description: 'The provider for Google Gemini. It needs the package @google/genai',
  metadata: { visibility: 'hidden' },
};

export default async function google(ctx: AnyContext, args: ProviderArgs): Promise<string> {
  const { model } = args;
  const apiKey = requireKey(model);
  loadGoogleSdk(ctx.project.root);
  const { GoogleModel } = await import('@strands-agents/sdk/models/google');
  const strands = new GoogleModel({
    modelId: model.id,
    params: { temperature: model.temperature, maxOutputTokens: model['max-tokens'], abortSignal: ctx.signal },
    client: checkedClient({
      apiKey,
      vertexai: false,
      httpOptions: model['base-url'] ? { baseUrl: model['base-url'] } : undefined,
    }),
  });
  return runLoop(ctx, args, strands);
}
