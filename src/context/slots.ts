import type { Data } from '../core/data.js';
import type { Context } from '../types.js';
import { Call, Step } from './context.js';

/**
 * A typed place on a call or a runtime, through which skills that cooperate share a value.
 * @example const tenant: Slot<string> = defineSlot('my-app.tenant');
 */
export interface Slot<Value> {
  get(ctx: Context<unknown>): Value | undefined;
  set(ctx: Context<unknown>, value: Value): void;
  /** The value in the form that the `nonlocals` option of `dispatch` takes. */
  holding(value: Value): Data;
}

/**
 * The options of `defineSlot`.
 * @example defineSlot<Pool>('my-app.pool', { scope: 'global', close: (pool) => pool.end() });
 */
export interface SlotOptions<Value> {
  /**
   * Who sees a value, as with `ctx.locals`, `ctx.nonlocals` and `ctx.globals`: the one call and its
   * middleware; also the calls that it then makes, which is the default; or the whole runtime.
   */
  scope?: 'local' | 'nonlocal' | 'global';
  /** For a global slot, this is given its last value when the runtime closes. */
  close?(value: Value): unknown;
}

type Holder = Record<symbol, unknown>;

/**
 * Makes a slot. Two slots of one name are the same, so a copy of a module shares its values with
 * the original. No prompt, model or sandboxed code can read one.
 * @example
 * const tenant = defineSlot<string>('my-app.tenant');
 * tenant.set(ctx, 'north'); // in a middleware
 * tenant.get(ctx); // in the skill, and in any that it calls
 */
export function defineSlot<Value>(name: string, options: SlotOptions<Value> = {}): Slot<Value> {
  const { scope = 'nonlocal', close } = options;
  const key = Symbol.for(`agent-apps slot ${name}`);

  function holderOf(ctx: Context<unknown>): Holder {
    if (scope === 'global') return ctx.globals as Holder;
    if (scope === 'nonlocal') return ctx.nonlocals as Holder;
    const servedCall = callOf(ctx) ?? ctx.target ?? ctx;
    return servedCall.locals as Holder;
  }

  return {
    get(ctx) {
      const call = callOf(ctx);
      // Most calls have no nonlocals, and reading a slot should not make them.
      if (call && scope === 'nonlocal') return call.nonlocal<Value>(key);
      return holderOf(ctx)[key] as Value | undefined;
    },
    set(ctx, value) {
      const holder = holderOf(ctx);
      holder[key] = value;
      if (!close || scope !== 'global') return;
      const closeLast = (): unknown => close(holder[key] as Value);
      callOf(ctx)?.host.use({ name: `slot ${name}`, open: () => undefined, close: closeLast });
    },
    holding: (value) => ({ [key]: value }),
  };
}

/** A mock context has no call behind it. */
function callOf(ctx: Context<unknown>): Call | undefined {
  return ctx instanceof Call || ctx instanceof Step ? ctx.call : undefined;
}
