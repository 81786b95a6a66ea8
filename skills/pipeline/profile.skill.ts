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
    totals.set(name, totals.get(name) ?? 0);
    try {
      return await run();
    } finally {
      totals.set(name, (totals.get(name) ?? 0) + performance.now() - started);
    }
  });
  try {
    return await ctx.manager.next();
  } finally {
    const times = [...totals.values()];
    const lines = [...totals].map(([name, total], index) => {
      const own = Math.max(0, total - (times[index + 1] ?? 0));
      return `${own.toFixed(2).padStart(10)} ms  ${name}\n`;
    });
    write(
      2,
      `profile [${ctx.target.entry.name}] ${(times[0] ?? 0).toFixed(2)} ms in all\n${lines.join('')}`,
    );
  }
}
