// This skill is not on the public API, because it shares the built-in loop, which is bundled with
// Strands. A provider of your own runs its loop through `ctx.locals.agent`.

import type { AnyContext } from '#kernel/context/context';
import { runLoop } from '../loop/loop.js';
import { providers } from '../models.js';
import type { ProviderArgs } from '../session.js';
import { bedrockSigner, bedrockUrlOf } from '../wire/aws.js';
import { BedrockFormat } from '../wire/bedrock.js';

export const frontmatter = {
  name: 'agent-bedrock',
  description: 'The provider for Amazon Bedrock',
  metadata: { visibility: 'hidden' },
};

/**
 * The ids that the short names stand for, or once stood for, and that a project may have written
 * out.
 */
const regionalIds = [
  ...Object.values(providers.bedrock.shortNames),
  'us.anthropic.claude-sonnet-4-6',
  'us.anthropic.claude-haiku-4-5-20251001-v1:0',
  'us.anthropic.claude-opus-4-8',
];

export default async function bedrock(ctx: AnyContext, args: ProviderArgs): Promise<string> {
  const { env } = ctx;
  const region = args.model.region || env.AWS_REGION || env.AWS_DEFAULT_REGION || 'us-east-1';
  const url = args.model['base-url'] || (await bedrockUrlOf(region, env));
  const model = { ...args.model, id: inRegion(args.model.id ?? '', region), 'base-url': url };
  return runLoop(ctx, args, new BedrockFormat(model, bedrockSigner(model['api-key'], region, env)));
}

/**
 * The table's ids are those of the American inference profiles, which other regions do not have.
 */
function inRegion(id: string, region: string): string {
  if (region.startsWith('us-') || !regionalIds.includes(id)) return id;
  return id.replace(/^us/, region.startsWith('eu-') ? 'eu' : 'global');
}
