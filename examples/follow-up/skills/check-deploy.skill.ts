import type { Context } from 'agent-apps';

export const frontmatter = {
  description: 'Note whether a deployed service answers',
  metadata: {
    params: {
      type: 'object',
      properties: { service: { type: 'string' }, url: { type: 'string', format: 'uri' } },
      required: ['service', 'url'],
    },
  },
};

export default async function checkDeploy(
  ctx: Context,
  { service, url }: { service: string; url: string },
): Promise<string> {
  const answer = await ctx.manager
    .invoke<{ status: number }>('web-fetch', { url })
    .catch(() => undefined);
  const health = answer && answer.status < 400 ? 'up' : 'down';
  await ctx.manager.invoke('state-set', { key: `health.${service}`, value: health });
  return health;
}
