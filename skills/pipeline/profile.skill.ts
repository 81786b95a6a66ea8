// This skill is not on the public API, because it watches the other steps of the chain.
import type { Step } from '#kernel/context/context';
import { write } from '#kernel/log/output';

export const frontmatter = {
  name: 'profile',
  description: 'Show the time spent in each step of a chain',
  metadata: {
    role: 'middleware',
    tags: ['transparent'],
    visibility: 'hidden',
    params: { type: 'object' },
    $order: { $self: { phase: '$pre-configure' } },
  },
};

export default async function profile(ctx: Step): Promise<unknown> {
  // Each step's time includes that of the steps after it, and is summed over retries.
  const totals = new Map<string, number>();
  ctx.target.observe(async ({ name }, run) => {
    const started = performance.now();
    // A step takes its place in the map as it starts, which keeps the order of the chain.
    if (!totals.has(name)) totals.set(name, 0);
    try {
      return await run();
    } finally {
      const elapsed = performance.now() - started;
      totals.set(name, (totals.get(name) ?? 0) + elapsed);
    }
  });
  try {
    return await ctx.manager.next();
  } finally {
    write(2, formatProfile(ctx.target.entry.name, totals));
  }
}

function formatProfile(skill: string, totals: Map<string, number>): string {
  const times = [...totals.values()];
  const lines = [...totals].map(([step, total], index) => {
    const laterStepsMs = times[index + 1] ?? 0;
    const ownMs = Math.max(0, total - laterStepsMs);
    return `${ownMs.toFixed(2).padStart(10)} ms  ${step}\n`;
  });
  const overallMs = times[0] ?? 0;
  return `profile [${skill}] ${overallMs.toFixed(2)} ms in all\n${lines.join('')}`;
}
