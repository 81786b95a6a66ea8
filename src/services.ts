// What a skill with `role: service` is given. See docs/services.md.
import type { Data } from './core/data.js';
import type { Context, Manager } from './types.js';

/** Puts a configuration to use. It is called only if every service has accepted that one. */
export type ApplyEdit = () => unknown;

/**
 * Checks a configuration and changes nothing. `next` has the service's arguments and the project as
 * they would be. Throwing refuses the edit, for every service.
 */
export type PrepareEdit<Args = Data> = (next: Context<Args>) => ApplyEdit | Promise<ApplyEdit>;

/** The context of a service under `serve`. Its `signal` aborts when the service is to stop. */
export interface ServiceContext<Args = Data> extends Context<Args> {
  readonly manager: Manager & {
    /**
     * Has `prepare` called now and at each edit, in place of a restart, and resolves when the
     * service is to stop. The skill must declare `follows-edits: true`.
     * @example
     * await ctx.manager.followEdits(({ args }) => {
     *   const pattern = new RegExp(args.pattern);
     *   return () => watcher.use(pattern);
     * });
     * await watcher.close();
     */
    followEdits(prepare: PrepareEdit<Args>): Promise<void>;
  };
}
