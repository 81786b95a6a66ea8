import { runtimeFlags } from '#kernel/cli/flags';
import { formatColumns } from '#kernel/cli/table';
import type { Call } from '#kernel/context/context';
import type { SkillEntry } from '#kernel/discovery/entry';
import { version } from '#kernel/discovery/library';
import { isTerminal } from '#kernel/log/output';
import { usageOf } from './usage.js';

export const frontmatter = {
  name: 'help',
  description: 'Show an overview, or how to call one skill',
  metadata: {
    project: 'optional',
    params: {
      type: 'object',
      properties: { ref: { type: 'string', description: 'A name or a path' } },
      'x-positional': ['ref'],
    },
  },
};

const mostListed = 30;
const firstSteps = ['init', 'skill-list', 'help', 'doctor', 'tutor', 'repl', 'studio'];

export default async function help(ctx: Call, { ref }: { ref?: string }): Promise<string> {
  const width = (isTerminal(1) && process.stdout.columns) || 120;
  return ref === undefined
    ? overview(ctx, width)
    : usageOf(await ctx.snapshot.resolve(ref), ctx.host.cwd);
}

async function overview({ snapshot, log }: Call, width: number): Promise<string> {
  const { main, catalog, problem } = snapshot;
  if (problem) log.warn(`${problem.where}: ${problem.message}`);
  const section = (title: string, rows: string[][]): string =>
    [title, ...formatColumns(rows, { width, indent: '  ' })].join('\n');
  const row = ({ name, header }: SkillEntry): string[] => [
    name,
    header.problem ? '(broken: see doctor)' : header.description,
  ];
  const commands = (await snapshot.described(catalog.active())).filter(
    (entry) => !entry.role && !entry.isHidden && entry.isUserInvocable,
  );
  const own = commands.filter(({ origin }) => origin !== 'library');
  const more =
    own.length > mostListed ? [['…', `and ${own.length - mostListed} more: see skill-list`]] : [];
  const builtIn = commands.filter(
    ({ name, origin }) => origin === 'library' && firstSteps.includes(name),
  );
  const flags = Object.entries(runtimeFlags).map(([flag, { value = '', about }]) => [
    `${flag} ${value}`,
    about,
  ]);
  const title = main
    ? [main.name, main.header.description].filter(Boolean).join(': ')
    : `agent-apps ${version}: run a folder of skills as a program`;
  return [
    title,
    'Usage: agent-apps [flags] <skill> [arguments]',
    own.length > 0
      ? section('Skills:', [...own.slice(0, mostListed).map(row), ...more])
      : 'There are no skills here yet. Run `agent-apps init`, or drop a .skill.md file in this folder.',
    section('To start with:', builtIn.map(row)),
    section('Flags:', flags),
  ].join('\n\n');
}
