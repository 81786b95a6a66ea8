import { SkillError } from 'agent-apps';
import { onAbort } from '#core/signals';
import type { Call } from '#kernel/context/context';
import type { Service } from '../dispatch/index.js';
import { ProjectServer } from './server.js';

export { argumentsOf } from './definition.js';

/**
 * Keeps a service in step with the project until the owner stops it. `createService` is given the
 * signal that aborts then, and `onStart` is called once the service is up.
 */
export async function runServer(
  ctx: Call,
  createService: (stopped: AbortSignal) => Service,
  onStart: () => void,
): Promise<void> {
  const { host } = ctx;
  if (host.server) throw new SkillError('INVALID_ARGS', 'This runtime is serving already');
  const { settings } = host.logger;
  const { level } = settings;
  if (host.ownsProcess && level === 'warn') settings.level = 'info';
  const server = new ProjectServer(ctx, createService);
  host.server = server;
  try {
    await server.start();
    onStart();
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
