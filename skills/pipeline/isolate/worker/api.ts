import { SkillError, type Validator } from 'agent-apps';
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
  findSkill: (ctx: WorkerContext, ref: string) => ctx.request({ kind: 'findSkill', ref }),
  listSkills: (ctx: WorkerContext) => ctx.request({ kind: 'listSkills' }),
  registerSkill,
  validatorOf,
};

function validatorOf(ctx: WorkerContext, key: 'params' | 'returns'): Validator | undefined {
  if (!ctx.ask({ kind: 'hasSchema', key })) return undefined;
  return (value) => ctx.ask({ kind: 'validate', key, value: pack(value, 'The value') });
}

async function registerSkill(): Promise<never> {
  const message = 'An isolated skill cannot register a function, which would end with its worker';
  throw new SkillError('FAILED', message, { hint: 'Call skill-register with the ref of a file.' });
}
