// This skill is not on the public API, because it loads a skill's code and gives the chain its
// result.
import type { Step } from '#kernel/context/context';
import { loadFunction } from '#kernel/discovery/load';
import { toFailure } from '#kernel/modules/failure';
import { runPrompt } from './prompt.js';

export const frontmatter = {
  name: 'execute',
  description: "Run a skill's delegate, its code, or its prompt",
  metadata: { role: 'middleware', tags: ['transparent'], visibility: 'hidden' },
};

export default async function execute(ctx: Step): Promise<unknown> {
  const { target } = ctx;
  const { entry, host } = target;
  try {
    let run = target.delegate;
    if (!run && entry.isModule) {
      run = target.runElsewhere?.(entry) ?? entry.run ?? (await loadFunction(entry, host.modules));
    }
    const value = await (run ? run(target, target.args) : runPrompt(target));
    target.outcome = { value };
  } catch (thrown) {
    const failure = toFailure(thrown, host.modules, { signal: target.signal });
    if (failure !== thrown && failure.code === 'FAILED') failure.where ??= entry.source;
    throw failure;
  }
  // Middleware in $post-execute gets the result from its own `next()`.
  return await ctx.manager.next();
}
