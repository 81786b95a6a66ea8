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
      properties: {
        task: { type: 'string', description: 'The first message' },
        a: {
          type: 'array',
          items: { type: 'string' },
          description: 'A file to send with the first message',
        },
      },
      additionalProperties: false,
      'x-positional': ['task'],
    },
  },
};

interface Args {
  task?: string;
  a?: string[];
}

const exitCommand = /^\s*\/(exit|quit)\s*$/;

export default async function repl(ctx: Call, { task, a: files = [] }: Args): Promise<void> {
  const { host } = ctx;
  if (!host.ownsProcess || host.server || !ctx.isOutermost) {
    throw new SkillError('INVALID_ARGS', 'The REPL can be started only from the command line');
  }
  const chat = new Chat(ctx);
  chat.attach(files);
  const keyboard = openKeyboard(ctx);
  let turn: AbortController | undefined;

  function readLine(): Promise<string | undefined> {
    if (keyboard) return keyboard.next();
    return gatewayOf(ctx).ask({ prompt: '', signal: ctx.signal });
  }

  async function takeTurn(line: string): Promise<void> {
    try {
      await withController([ctx.signal], (controller) => {
        turn = controller;
        return perform(line, { ctx, chat, signal: controller.signal });
      });
    } finally {
      turn = undefined;
    }
  }

  host.session = {
    interrupt(): boolean {
      turn?.abort(new SkillError('CANCELLED', 'Cancelled'));
      return turn !== undefined || keyboard !== undefined;
    },
    report(error): void {
      if (!ctx.signal.aborted) report(error, ctx);
    },
  };

  if (task) {
    await takeTurn(task).catch((error) => {
      // A script that gives a task must be able to tell that it has failed.
      if (!keyboard) throw error;
      report(error, ctx);
    });
  }
  for (;;) {
    const line = await readLine();
    if (line === undefined || exitCommand.test(line)) return;
    if (line.trim()) await takeTurn(line.trim()).catch((error) => report(error, ctx));
  }
}

/** Greets a person at a terminal. Gives `undefined` if the input comes from elsewhere. */
function openKeyboard(ctx: Call): Prompt | undefined {
  if (!process.stdin.isTTY || !isTerminal(2)) return undefined;
  const greeting = `Talk with the agent of ${ctx.project.name}. /help lists the commands.\n`;
  write(2, paint(2, 'dim', greeting));
  return new Prompt(ctx, (line) => complete(line, ctx));
}

function report(thrown: unknown, { host, signal }: Call): void {
  if (signal.aborted) throw thrown;
  const error = toFailure(thrown, host.modules);
  if (error.code === 'CANCELLED') {
    write(2, `\n${paint(2, 'dim', 'Cancelled.')}\n`);
    return;
  }
  const flags = { ...createFlags(), log: host.logger.settings };
  printError(error, flags, host.logger.secrets, host.cwd);
}
