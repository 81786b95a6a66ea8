import { defineSlot, SkillError, type Slot, type SlotOptions, type Validator } from 'agent-apps';
import { engine } from '#kernel/api';
import { pack } from '../packing.js';
import type { WorkerContext } from './context.js';

/**
 * What `import … from 'agent-apps'` gives in a worker. The helpers that need the search path ask
 * the runtime, and the rest work on any context.
 */
export const workerApi: object = {
  ...engine.api,
  ctxPaths: (ctx: WorkerContext) => ctx.ask({ kind: 'ctxPaths' }),
  ctxSkill: (ctx: WorkerContext) => ctx.ask({ kind: 'ctxSkill' }),
  defineSlot: defineWorkerSlot,
  findSkill: (ctx: WorkerContext, ref: string) => ctx.request({ kind: 'findSkill', ref }),
  listSkills: (ctx: WorkerContext) => ctx.request({ kind: 'listSkills' }),
  registerSkill,
  validatorOf,
};

/** What closes each global slot that has been set here, by the slot's name. */
export const slotClosers = new Map<string, () => unknown>();

function defineWorkerSlot<Value>(name: string, options: SlotOptions<Value> = {}): Slot<Value> {
  const slot = defineSlot(name, options);
  const { scope, close } = options;
  if (scope !== 'global' || !close) return slot;
  return {
    ...slot,
    set(ctx, value) {
      slot.set(ctx, value);
      slotClosers.set(name, () => close(value));
    },
  };
}

function validatorOf(ctx: WorkerContext, key: 'params' | 'returns'): Validator | undefined {
  if (!ctx.ask({ kind: 'hasSchema', key })) return undefined;
  return (value) => ctx.ask({ kind: 'validate', key, value: pack(value, 'The value') });
}

async function registerSkill(): Promise<never> {
  const message = 'An isolated skill cannot register a function, which would end with its worker';
  throw new SkillError('FAILED', message, { hint: 'Call skill-register with the ref of a file.' });
}
