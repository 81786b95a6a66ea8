import { defineSlot, type ServiceContext, SkillError, type Slot } from 'agent-apps';
import type { Call } from '#kernel/context/context';
import type { Snapshot } from '#kernel/context/snapshot';

/** A part of a server, such as a transport. */
export interface Service {
  /**
   * Throws if what the project declares for it is wrong, and changes nothing. Gives the function
   * that takes it on. `args` are those of the skill that runs it.
   */
  prepare(snapshot: Snapshot, args?: unknown): Promise<() => Promise<void>>;
  /** Takes no more work, and resolves when what is under way is done. */
  stop(): Promise<void>;
}

/**
 * On a service's call: the call of `serve`. The built-in services log under its name, and cancel
 * their work when its signal aborts, which is only at the second Ctrl-C.
 */
export const serverSlot: Slot<Call> = defineSlot('agent-apps.server', { scope: 'local' });

/** The function of a built-in skill with `role: service`. */
export async function runService(
  ctx: ServiceContext,
  createService: (server: Call) => Service,
): Promise<void> {
  const server = serverSlot.get(ctx);
  if (!server) {
    const message = `${ctx.skill.name} is a service, and cannot be called by itself`;
    throw new SkillError('INVALID_ARGS', message, { hint: 'Run `agent-apps serve`.' });
  }
  const service = createService(server);
  await ctx.manager.followEdits((next) => service.prepare((next as Call).snapshot, next.args));
  await service.stop();
}

/** Does work at an interval, and never twice at once. */
export function repeat(
  ms: number,
  work: () => Promise<unknown>,
  report: (error: unknown) => void,
): Pick<Service, 'stop'> {
  let underWay: Promise<unknown> | undefined;
  const timer = setInterval(() => {
    underWay ??= work()
      .catch(report)
      .finally(() => {
        underWay = undefined;
      });
  }, ms);
  return {
    async stop() {
      clearInterval(timer);
      await underWay;
    },
  };
}

interface Startable {
  start(): Promise<void>;
  stop(): Promise<void>;
}

/**
 * Holds a connection to another service, which an edit replaces only if it changes how to connect.
 */
export class Replaceable<Value extends Startable> {
  private current: { key: string; value: Value } | undefined;
  private changes: Promise<unknown> = Promise.resolve();

  /** Gives the one in use. If the new one does not start, the old one stays. */
  use(key: string, value: Value): Promise<Value> {
    return this.change(async () => {
      const earlier = this.current;
      if (earlier?.key === key) return earlier.value;
      await value.start();
      this.current = { key, value };
      await earlier?.value.stop();
      return value;
    });
  }

  stop(): Promise<void> {
    return this.change(async () => {
      const { current } = this;
      this.current = undefined;
      await current?.value.stop();
    });
  }

  private change<Result>(work: () => Promise<Result>): Promise<Result> {
    const done = this.changes.then(work);
    this.changes = done.catch(() => {});
    return done;
  }
}
