import { SkillError } from 'agent-apps';
import { nearMatches } from '#core/near';
import { Shape } from '#core/shape';
import { kebabCase } from '#core/text';
import { runLine } from '#kernel/cli/command';
import { formatColumns } from '#kernel/cli/table';
import type { Call } from '#kernel/context/context';
import { write } from '#kernel/log/output';
import { type Chat, skillsOf } from './chat.js';
import { wordsOf } from './words.js';

interface Command {
  usage?: string;
  about: string;
  /** Gives what to print. */
  run(
    rest: string,
    within: { ctx: Call; chat: Chat; signal: AbortSignal },
  ): Promise<string | undefined> | string | undefined;
}

const table = (rows: string[][]): string =>
  formatColumns(rows, { width: process.stdout.columns || 120, indent: '' }).join('\n');

const commands: Record<string, Command> = {
  '/help': {
    about: 'Show this',
    run: () =>
      table([
        ...Object.entries(commands).map(([name, { usage = '', about }]) => [
          `${name} ${usage}`,
          about,
        ]),
        ['Ctrl-C', 'Cancel the turn'],
      ]),
  },
  '/skills': {
    usage: '[word]',
    about: "List the project's skills",
    async run(word, { ctx }) {
      const snapshot = await ctx.host.refresh();
      const rows = (await snapshot.described(skillsOf(snapshot))).map(({ name, header }) => [
        name,
        header.description,
      ]);
      return (
        table(rows.filter((row) => row.join(' ').toLowerCase().includes(word.toLowerCase()))) ||
        'There are none.'
      );
    },
  },
  '/run': {
    usage: '<skill> [arguments]',
    about: 'Run a skill, as on the command line',
    async run(line, { chat, signal }) {
      const [ref, ...words] = wordsOf(line);
      if (!ref)
        throw new SkillError('INVALID_ARGS', '/run needs the name of a skill. /skills lists them');
      if (ref === 'repl') throw new SkillError('INVALID_ARGS', 'You are in the REPL already');
      return void (await runLine(ref, words, chat.startOf(signal)));
    },
  },
  '/cost': { about: 'Show what has been spent so far', run: (_, { chat }) => chat.describeCost() },
  '/clear': { about: 'Start a new conversation', run: (_, { chat }) => void chat.forget() },
  '/exit': { about: 'Leave, as Ctrl-D does', run: () => undefined },
};

/** A line that starts with a path, such as `/etc/hosts is…`, is a message. */
export async function perform(line: string, within: Parameters<Command['run']>[1]): Promise<void> {
  const [, name, rest = ''] = /^(\/[\w-]*)(?:\s+(.*))?$/s.exec(line) ?? [];
  if (!name) return within.chat.say(line, within.signal);
  const [meant] = nearMatches(name, Object.keys(commands));
  if (!commands[name])
    throw new SkillError('NOT_FOUND', `There is no command ${name}`, {
      hint: meant ? `Did you mean ${meant}?` : '/help lists them.',
    });
  const text = await commands[name].run(rest, within);
  if (text) write(1, `${text}\n`);
}

/** What Tab offers for the last word of a line, and that word. */
export function complete(line: string, { host: { snapshot } }: Call): [string[], string] {
  const [first, ...rest] = line.split(/\s+/);
  const word = rest.at(-1) ?? line;
  const choices = (): string[] => {
    if (rest.length === 0) return word ? Object.keys(commands) : [];
    if (first !== '/run') return [];
    if (rest.length > 1)
      return Shape.of(snapshot.catalog.find(rest[0] as string)?.params).propertyNames.map(
        (name) => `--${kebabCase(name)}`,
      );
    return (word ? snapshot.catalog.active() : skillsOf(snapshot)).flatMap(
      ({ name, role, isHidden }) => (role || isHidden ? [] : name),
    );
  };
  return [choices().flatMap((choice) => (choice.startsWith(word) ? `${choice} ` : [])), word];
}
