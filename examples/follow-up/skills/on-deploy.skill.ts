import type { Context } from 'agent-apps';

export const frontmatter = {
  description: 'Schedule a check of a deployment',
  metadata: {
    params: {
      type: 'object',
      properties: { service: { type: 'string' }, url: { type: 'string', format: 'uri' } },
      required: ['service', 'url'],
    },
  },
};

export default function onDeploy(
  ctx: Context,
  { service, url }: { service: string; url: string },
): Promise<unknown> {
  return ctx.manager.invoke('schedule-add', {
    ref: 'check-deploy',
    in: ctx.config.wait,
    args: { service, url },
  });
}
