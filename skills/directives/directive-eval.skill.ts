import type { AnyContext } from '#kernel';
import { runSandboxed } from '../tools/sandbox/index.js';
import type { DirectiveArgs } from './compose.js';

export const frontmatter = {
  name: 'directive-eval',
  description: 'Insert the value of a JavaScript expression over args, computed in the sandbox',
  metadata: { visibility: 'hidden', tags: ['pure', 'confined'] },
};

export default async function evaluate(
  ctx: AnyContext,
  { label }: DirectiveArgs,
): Promise<unknown> {
  const call = ctx.target ?? ctx.call;
  return (
    await runSandboxed(call, {
      code: `return async (_ctx, args) => (${label}\n);`,
      args: call.args,
    })
  ).value;
}
