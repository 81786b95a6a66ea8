// This skill is not on the public API, because the sandbox is a worker that is built into the
// runtime, and the calls from it must carry the restrictions of whoever wrote the code.
import { SkillError } from 'agent-apps';
import { withController } from '#core/signals';
import type { Call, Requester } from '#kernel/context/context';
import { invoke } from '#kernel/context/invoke';
import { isName } from '#kernel/discovery/refs';
import { requesterBehind } from '../pipeline/access.js';
import { runSandboxed } from './sandbox/index.js';

export const frontmatter = {
  name: 'code',
  description:
    'Run JavaScript in a sandbox, and get the value that it returns. There is no console, network, file system or import; ' +
    'it reaches other tools with await ctx.manager.invoke(name, args)',
  metadata: {
    tags: ['tool'],
    params: {
      type: 'object',
      properties: {
        code: {
          type: 'string',
          description: 'The body of an async function. Use return to give a result',
        },
      },
      required: ['code'],
      additionalProperties: false,
    },
  },
};

export default function code(ctx: Call, args: { code: string }): Promise<unknown> {
  const requester: Requester = { ...requesterBehind(ctx), kind: 'sandbox' };
  return withController([ctx.signal], async (controller) => {
    async function invokeByName(ref: unknown, skillArgs: unknown): Promise<unknown> {
      assertName(ref);
      const start = { host: ctx.host, parent: ctx, requester, signal: controller.signal };
      return invoke(ref, skillArgs, start);
    }

    try {
      // The line break ends any `//` comment in the code.
      const source = `return async (ctx) => {${args.code}\n};`;
      const { value } = await runSandboxed(ctx, { code: source, args: {}, invoke: invokeByName });
      return value;
    } finally {
      // Calls that the code did not wait for end with it, once its own result has been taken.
      setImmediate(() => controller.abort());
    }
  });
}

function assertName(ref: unknown): asserts ref is string {
  if (typeof ref === 'string' && isName(ref)) return;
  throw new SkillError(
    'DENIED',
    'Sandboxed code can name a skill only by its name, not by a path or an inline ref',
  );
}
