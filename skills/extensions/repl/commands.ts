import { SkillError } from 'agent-apps';
import { statOf } from '#core/files';
import { resolvePath } from '#core/home';
import { nearMatches } from '#core/near';
import { Shape } from '#core/shape';
import { kebabCase } from '#core/text';
import { runLine } from '#kernel/cli/command';
import { formatColumns } from '#kernel/cli/table';
import type { Call } from '#kernel/context/context';
import type { Snapshot } from '#kernel/context/snapshot';
import { write } from '#kernel/log/output';
import { type Chat, skillsOf } from './chat.js';
import { chooseModel, describeModel, modelNames } from './model.js';
import { pathsStartingWith } from './paths.js';
import { wordsOf } from './words.js';

/** What a line is performed with. `signal` aborts when the turn is cancelled. */
interface Turn {
  ctx: Call;
  chat: Chat;
  signal: AbortSignal;
}

interface Command {
  usage?: string;
  about: string;
  /** Is given the rest of the line, and gives what to print. */
  run(rest: string, turn: Turn): Promise<string | undefined> | string | undefined;
}

const commands: Record<string, Command> = {
  '/help': { about: 'Show this', run: help },
  '/skills': { usage: '[word]', about: "List the project's skills", run: listSkills },
  '/run': {
    usage: '<skill> [arguments]',
    about: 'Run a skill, as on the command line',
    run: runSkill,
  },
  '/model': {
    usage: '[name | reset]',
    about: 'Show the model, choose one as with -m, or go back to the first',
    run: (name, { ctx, chat, signal }) =>
      name ? chooseModel(name, chat, signal) : describeModel(chat, ctx, signal),
  },
  '/attach': {
    usage: '[file…]',
    about: 'Send pictures, PDFs or texts with the next message',
    run: attach,
  },
  '/detach': { about: 'Drop the files that have not been sent yet', run: detach },
  '/cost': { about: 'Show what has been spent so far', run: (_, { chat }) => chat.describeCost() },
  '/clear': { about: 'Start a new conversation', run: clear },
  // The loop that reads the lines ends at this one. It is here for /help and for completion.
  '/exit': { about: 'Leave, as Ctrl-D does', run: () => undefined },
};

/** A line that starts with a path, such as `/etc/hosts is…`, is a message. */
export async function perform(line: string, turn: Turn): Promise<void> {
  const [, name, rest = ''] = /^(\/[\w-]*)(?:\s+(.*))?$/s.exec(line) ?? [];
  if (!name) return say(line, turn);
  const command = commands[name];
  if (!command) {
    const [suggestion] = nearMatches(name, Object.keys(commands));
    throw new SkillError('NOT_FOUND', `There is no command ${name}`, {
      hint: suggestion ? `Did you mean ${suggestion}?` : '/help lists them.',
    });
  }
  const text = await command.run(rest, turn);
  if (text) write(1, `${text}\n`);
}

async function say(message: string, { ctx, chat, signal }: Turn): Promise<void> {
  try {
    await chat.say(message, signal);
  } finally {
    const names = chat.attachments.map(({ name }) => name).join(', ');
    if (names) ctx.log.warn(`Still attached: ${names}. To drop the files, type /detach.`);
  }
}

function help(): string {
  const rows = Object.entries(commands).map(([name, { usage = '', about }]) => [
    `${name} ${usage}`,
    about,
  ]);
  return table([...rows, ['Ctrl-C', 'Cancel the turn']]);
}

async function listSkills(word: string, { ctx }: Turn): Promise<string> {
  const snapshot = await ctx.host.refresh();
  const skills = await snapshot.described(skillsOf(snapshot));
  const rows = skills
    .map(({ name, header }) => [name, header.description])
    .filter((row) => row.join(' ').toLowerCase().includes(word.toLowerCase()));
  return table(rows) || 'There are none.';
}

async function runSkill(line: string, { chat, signal }: Turn): Promise<undefined> {
  const [ref, ...words] = wordsOf(line);
  if (!ref) {
    throw new SkillError('INVALID_ARGS', '/run needs the name of a skill. /skills lists them');
  }
  if (ref === 'repl') throw new SkillError('INVALID_ARGS', 'You are in the REPL already');
  await runLine(ref, words, chat.startOf(signal));
}

function attach(line: string, { ctx, chat }: Turn): string {
  // A name with spaces in it needs no quotes if it is the only one.
  chat.attach(statOf(resolvePath(ctx.host.cwd, line, ctx.env))?.isFile() ? [line] : wordsOf(line));
  const names = chat.attachments.map(({ name }) => name);
  if (names.length === 0) return 'Nothing is attached. /attach takes the paths of files.';
  return `Attached to your next message: ${names.join(', ')}`;
}

function detach(_: string, { chat }: Turn): string {
  chat.attachments = [];
  return 'Nothing is attached.';
}

function clear(_: string, { chat }: Turn): undefined {
  chat.forget();
}

function table(rows: string[][]): string {
  return formatColumns(rows, { width: process.stdout.columns || 120, indent: '' }).join('\n');
}

/** What Tab offers for the last word of a line, and that word. */
export function complete(line: string, { host, env }: Call): [completions: string[], word: string] {
  const words = line.split(/\s+/);
  const word = words.at(-1) ?? '';
  if (words[0] === '/attach' && words.length > 1) {
    return [pathsStartingWith(word, host.cwd, env), word];
  }
  const matching = candidatesFor(words, host.snapshot).filter((choice) => choice.startsWith(word));
  return [matching.map((choice) => `${choice} `), word];
}

/** What could stand in the place of the last of these words. */
function candidatesFor([command, ref, ...flags]: string[], snapshot: Snapshot): string[] {
  if (ref === undefined) return command ? Object.keys(commands) : [];
  if (command === '/model') return [...modelNames(snapshot), 'reset'];
  if (command !== '/run') return [];
  if (flags.length > 0) {
    const { propertyNames } = Shape.of(snapshot.catalog.find(ref)?.params);
    return propertyNames.map((name) => `--${kebabCase(name)}`);
  }
  // The built-in skills are many, so they are offered only once a letter has been typed.
  const skills = ref ? snapshot.catalog.active() : skillsOf(snapshot);
  return skills.filter(({ role, isHidden }) => !role && !isHidden).map(({ name }) => name);
}
