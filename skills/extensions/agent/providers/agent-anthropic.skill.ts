import { AnthropicModel } from '@strands-agents/sdk/models/anthropic';
import { type AnyContext, withController } from '#kernel';
import { claudeMaxTokens, temperatureFor } from '../models.js';
import type { ProviderArgs } from '../session.js';
import { requireKey } from '../settings.js';
import { runLoop } from '../strands/loop.js';

export const frontmatter = {
  name: 'agent-anthropic',
  description: 'The provider for Anthropic',
  metadata: { visibility: 'hidden' },
};

export default function anthropic(ctx: AnyContext, args: ProviderArgs): Promise<string> {
  // `AbortSignal.any` leaks what it is given, so it must not be given the signal of a long-lived runtime.
  return withController([ctx.signal], ({ signal }) => run(ctx, args, signal));
}

function run(ctx: AnyContext, args: ProviderArgs, signal: AbortSignal): Promise<string> {
  const model = { ...args.model, 'base-url': args.model['base-url'] || ctx.env.ANTHROPIC_BASE_URL || undefined };
  // The SDK adds `/v1` itself, where the other providers' URLs include it.
  const baseURL = model['base-url']?.replace(/\/v1\/?$/, '') ?? 'https://api.anthropic.com';
  const strands = new AnthropicModel({
    modelId: model.id,
    apiKey: requireKey(model),
    maxTokens: model['max-tokens'] ?? claudeMaxTokens,
    temperature: temperatureFor(model, ctx),
    clientConfig: {
      baseURL,
      authToken: null,
      maxRetries: 0,
      // Strands does not pass a cancellation on to this SDK.
      fetch: (url, init) => fetch(url, { ...init, signal: AbortSignal.any([signal, init?.signal ?? signal]) }),
    },
  });
  return runLoop(ctx, { ...args, model }, strands);
}
