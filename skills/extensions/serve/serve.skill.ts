import { type Call, onAbort, SkillError } from '#kernel';
import { ProjectServer } from './server.js';

export const frontmatter = {
  name: 'serve',
  description: "Run the project's schedules and queued jobs, until told to stop",
  metadata: { params: { type: 'object', properties: {}, additionalProperties: false } },
};

export default async function serve(ctx: Call): Promise<void> {
  const { host } = ctx;
  if (host.server) throw new SkillError('INVALID_ARGS', 'This runtime is serving already');
  const { settings } = host.logger;
  const { level } = settings;
  if (host.ownsProcess && level === 'warn') settings.level = 'info';
  const server = new ProjectServer(ctx);
  host.server = server;
  try {
    await server.start();
    for (const warning of ctx.snapshot.catalog.warnings()) ctx.log.warn(warning);
    await new Promise<void>((stop) => {
      for (const signal of [server.stopped, ctx.signal]) onAbort(signal, stop);
    });
  } finally {
    await server.finish();
    host.server = undefined;
    settings.level = level;
  }
}
