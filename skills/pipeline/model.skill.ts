// This skill is not on the public API, because it must know whether `model.id` came from --config.
import { copyData, type Data, isMap } from '#core/data';
import type { Call, Step } from '#kernel/context/context';
import { modelFlag } from '#kernel/context/turn';

export const frontmatter = {
  name: 'model',
  description: 'Settle which model a prompt runs on',
  metadata: {
    role: 'middleware',
    visibility: 'hidden',
    tags: ['pure', 'transparent'],
    params: { type: 'object' },
    shorthand: 'id',
  },
};

/**
 * Other runtimes' skills ask for a model with a top-level `model: haiku`. That is a preference,
 * which `agent` follows if the provider has such a model. The settings are checked there too, so
 * that a fault in them fails only a call that uses them.
 */
export default function model(ctx: Step, settings: Data): Promise<unknown> {
  const preference = ctx.target.entry.header.frontmatter.model;
  if (typeof preference === 'string' && mayPreferModel(ctx.target)) {
    ctx.config.model = Object.assign(copyData(settings), { prefer: preference });
  }
  return ctx.manager.next();
}

function mayPreferModel({ entry, host, plan, callerLayer }: Call): boolean {
  const hasOwnModel = plan.cascade.applied.some(
    ({ origin, metadata }) => origin === entry.source && isMap(metadata.model),
  );
  if (entry.isForeign || hasOwnModel || callerLayer?.origin === modelFlag) return false;
  return !host.overrides.some(({ path }) => path.join('.') === 'model.id');
}
