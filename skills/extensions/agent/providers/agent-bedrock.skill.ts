import { NodeHttpHandler } from '@smithy/node-http-handler';
import { BedrockModel, type BedrockModelOptions } from '@strands-agents/sdk/models/bedrock';
import type { AnyContext, Env } from '#kernel';
import { claudeMaxTokens, isRecentClaude, providers, temperatureFor } from '../models.js';
import type { ProviderArgs } from '../session.js';
import { runLoop } from '../strands/loop.js';

export const frontmatter = {
  name: 'agent-bedrock',
  description: 'The provider for Amazon Bedrock',
  metadata: { visibility: 'hidden' },
};

const silentFor = 300_000;

export default async function bedrock(ctx: AnyContext, args: ProviderArgs): Promise<string> {
  const { model } = args;
  // Otherwise the SDK prints a notice on Node 20, about which a user of this package can do nothing.
  process.env.AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED ??= 'true';
  const region = model.region || ctx.env.AWS_REGION || ctx.env.AWS_DEFAULT_REGION || 'us-east-1';
  // HTTP/1.1 works with Bedrock, and also with proxies and local servers, where the default of HTTP/2 does not.
  const requestHandler = new NodeHttpHandler({ socketTimeout: silentFor });
  const strands = new BedrockModel({
    modelId: inRegion(model.id ?? '', region),
    region,
    maxTokens: model['max-tokens'] ?? (isRecentClaude(model.id) ? claudeMaxTokens : undefined),
    temperature: temperatureFor(model, ctx),
    clientConfig: {
      endpoint: model['base-url'] || undefined,
      maxAttempts: 1,
      requestHandler,
      ...identityOf(model['api-key'], ctx.env),
    },
  });
  try {
    return await runLoop(ctx, args, strands);
  } finally {
    requestHandler.destroy();
  }
}

/** The table's ids are those of the American inference profiles, which other regions do not have. */
function inRegion(id: string, region: string): string {
  if (region.startsWith('us-') || !Object.values(providers.bedrock?.short ?? {}).includes(id)) return id;
  return id.replace(/^us/, region.startsWith('eu-') ? 'eu' : 'global');
}

/** The runtime's variables are not always the process's, which are all that the SDK would look at. */
function identityOf(token: string | undefined, env: Env): BedrockModelOptions['clientConfig'] {
  if (token) return { token: { token }, authSchemePreference: ['httpBearerAuth'] };
  const { AWS_ACCESS_KEY_ID: accessKeyId, AWS_SECRET_ACCESS_KEY: secretAccessKey, AWS_PROFILE: profile } = env;
  if (profile || !accessKeyId || !secretAccessKey) return { profile };
  return { credentials: { accessKeyId, secretAccessKey, sessionToken: env.AWS_SESSION_TOKEN } };
}
