// This skill is not on the public API, because the journal records the engine's own spans.
import type { Step } from '#kernel/context/context';
import { journalRun } from './index.js';

export const frontmatter = {
  name: 'trace',
  description: 'Journal a run although it involves no model',
  metadata: {
    role: 'middleware',
    tags: ['transparent'],
    visibility: 'hidden',
    params: { type: 'object' },
    $order: { $self: { phase: '$pre-configure' } },
  },
};

export default function trace(ctx: Step): Promise<unknown> {
  journalRun(ctx.target);
  return ctx.manager.next();
}
