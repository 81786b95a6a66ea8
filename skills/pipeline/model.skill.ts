import { copyData, type Data, isMap } from '#core/data';
import type { Step } from '#kernel/context/context';

export const frontmatter = {
  name: 'model',
  description: 'Settle which model a prompt runs on',
  metadata: {
    role: 'middleware',
    visibility: 'hidden',
    tags: ['pure', 'transparent'],
    params: { type: 'object' },
  },
};

/**
 * Other runtimes' skills ask for a model with a top-level `model: haiku`. That is a wish, which `agent` grants if the
 * provider has such a model. The settings are checked there too, so that a fault in them fails only a call that uses them.
 */
export default function model(ctx: Step, settings: Data): Promise<unknown> {
  const { entry, host } = ctx.target;
  const wish = entry.header.frontmatter.model;
  const isOverridden = (): boolean =>
    host.overrides.some(({ path }) => path.join('.') === 'model.id');
  if (
    typeof wish === 'string' &&
    !entry.isForeign &&
    !isMap(entry.metadata.model) &&
    !isOverridden()
  ) {
    ctx.config.model = Object.assign(copyData(settings), { prefer: wish });
  }
  return ctx.manager.next();
}
