// This skill is not on the public API, because the sandbox is a worker that is built into the
// runtime, with QuickJS in it.
import type { DirectiveArgs } from 'agent-apps';
import type { AnyContext } from '#kernel/context/context';
import { authorize } from '#kernel/context/invoke';
import { isLoaded, promptRequester } from '../pipeline/access.js';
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
  if (isLoaded(call)) {
    const start = { host: ctx.host, parent: call, requester: promptRequester(call) };
    await authorize('code', { code: `return (${label});` }, start);
  }
  // The line break ends any `//` comment in the expression.
  const code = `return async (_ctx, args) => (${label}\n);`;
  const { value } = await runSandboxed(call, { code, args: call.args });
  return value;
}
