import type { DirectiveArgs } from 'agent-apps';
import type { AnyContext } from '#kernel/context/context';
import { runSandboxed } from '../tools/sandbox/index.js';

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
