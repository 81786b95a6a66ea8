import { SkillError } from 'agent-apps';
import { withController } from '#core/signals';
import { createFlags } from '#kernel/cli/flags';
import { printError } from '#kernel/cli/print';
import type { Call } from '#kernel/context/context';
import { isTerminal, paint, write } from '#kernel/log/output';
import { toFailure } from '#kernel/modules/failure';
import { gatewayOf } from '../../tools/gateway/index.js';
import { Chat } from './chat.js';
import { complete, perform } from './commands.js';
import { Prompt } from './prompt.js';

export const frontmatter = {
  name: 'repl',
  description: "Talk with an agent that has the project's skills",
  metadata: {
    lasting: true,
    params: {
      type: 'object',
      properties: { task: { type: 'string', description: 'The first message' } },
      additionalProperties: false,
      'x-positional': ['task'],
    },
  },
};

export default async function repl(ctx: Call, { task }: { task?: string }): Promise<void> {
  if (!ctx.host.ownsProcess || ctx.parent || ctx.host.server)
    throw new SkillError('INVALID_ARGS', 'The REPL can be started only from the command line');
  const chat = new Chat(ctx);
  const keyboard =
    process.stdin.isTTY && isTerminal(2)
      ? new Prompt(ctx, (line) => complete(line, ctx))
      : undefined;
  const next = (): Promise<string | undefined> =>
    keyboard?.next() ?? gatewayOf(ctx).ask({ prompt: '', signal: ctx.signal });
  if (keyboard)
    write(
      2,
      paint(2, 'dim', `Talk with the agent of ${ctx.project.name}. /help lists the commands.\n`),
    );
  let turn: AbortController | undefined;
  const take = (line: string): Promise<void> =>
    withController([ctx.signal], (controller) => {
      turn = controller;
      return perform(line, { ctx, chat, signal: controller.signal });
    }).finally(() => {
      turn = undefined;
    });
  const interrupt = (): boolean => {
    turn?.abort(new SkillError('CANCELLED', 'Cancelled'));
    return Boolean(turn ?? keyboard);
  };
  ctx.host.session = { interrupt, report: (error) => ctx.signal.aborted || report(error, ctx) };
  // A script that gives a task must be able to tell that it has failed.
  if (task)
    await take(task).catch((error) => (keyboard ? report(error, ctx) : Promise.reject(error)));
  for (
    let line = await next();
    line !== undefined && !/^\s*\/(exit|quit)\s*$/.test(line);
    line = await next()
  )
    if (line.trim()) await take(line.trim()).catch((error) => report(error, ctx));
}

function report(thrown: unknown, { host, signal }: Call): void {
  if (signal.aborted) throw thrown;
  const error = toFailure(thrown, host.modules);
  if (error.code === 'CANCELLED') write(2, `\n${paint(2, 'dim', 'Cancelled.')}\n`);
  else
    printError(
      error,
      { ...createFlags(), log: host.logger.settings },
      host.logger.secrets,
      host.cwd,
    );
}
