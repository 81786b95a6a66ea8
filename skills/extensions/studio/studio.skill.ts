import { SkillError } from 'agent-apps';
import { messageOf } from '#core/errors';
import { onAbort } from '#core/signals';
import type { Call } from '#kernel/context/context';
import { write } from '#kernel/log/output';
import { Listener } from '../web/index.js';
import { StudioSite } from './site.js';

export const frontmatter = {
  name: 'studio',
  description: 'Browse, run, edit and watch the skills in a local web page',
  metadata: {
    project: 'optional',
    lasting: true,
    params: {
      type: 'object',
      properties: {
        port: {
          type: 'integer',
          minimum: 0,
          maximum: 65535,
          default: 4100,
          description: '0 takes any that is free',
        },
      },
      additionalProperties: false,
    },
  },
};

export default async function studio(ctx: Call, { port }: { port: number }): Promise<void> {
  const { host, log } = ctx;
  if (host.server || !ctx.isOutermost) {
    throw new SkillError('INVALID_ARGS', 'The studio cannot be started by a skill or a server');
  }
  const stopping = new AbortController();
  const site = new StudioSite(ctx, stopping.signal);
  const listener = new Listener(site, ctx);
  const address = await listener.listen('127.0.0.1', port, '--port');
  const url = `${address}/?token=${site.token}`;
  // Unlike `serve`, it takes on every edit, since a broken file is something to show.
  host.server = {
    accepts: async () => true,
    report: (error) => log.error(messageOf(error)),
    stop() {
      const isFirst = !stopping.signal.aborted;
      stopping.abort(new SkillError('CANCELLED', 'The studio has stopped'));
      return isFirst;
    },
  };
  if (host.ownsProcess) write(1, `The studio is at ${url}\n`);
  else log.warn(`The studio is at ${url}`);
  await new Promise<void>((stop) => {
    for (const signal of [stopping.signal, ctx.signal]) onAbort(signal, stop);
  });
  await listener.close();
  host.server = undefined;
}
