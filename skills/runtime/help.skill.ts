// This skill is not on the public API, because it shows the command's own flags, and skills that
// are broken.
import { runtimeFlags } from '#kernel/cli/flags';
import { promptFlags } from '#kernel/cli/prompt-flags';
import { formatColumns } from '#kernel/cli/table';
import type { Call } from '#kernel/context/context';
import type { SkillEntry } from '#kernel/discovery/entry';
import { version } from '#kernel/discovery/library';
import { isTerminal } from '#kernel/log/output';
import { isCommand, usageOf } from './usage.js';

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

const maxSkillsListed = 30;
const defaultWidth = 120;
const firstSteps = ['init', 'skill-list', 'help', 'doctor', 'tutor', 'repl', 'studio'];

export default async function help(ctx: Call, { ref }: { ref?: string }): Promise<string> {
  if (ref === undefined) return overview(ctx);
  const entry = await ctx.snapshot.resolve(ref);
  return usageOf(entry, ctx.host.cwd);
}

async function overview({ snapshot, log }: Call): Promise<string> {
  const { main, catalog, problem } = snapshot;
  if (problem) log.warn(`${problem.where}: ${problem.message}`);
  const skills = await snapshot.described(catalog.active());
  const commands = skills.filter(isCommand);
  const ownCommands = commands.filter(({ isBuiltIn }) => !isBuiltIn);
  const starters = commands.filter(({ name, isBuiltIn }) => isBuiltIn && firstSteps.includes(name));
  const flags = Object.entries(runtimeFlags).map(([flag, { value = '', about }]) => [
    `${flag} ${value}`,
    about,
  ]);
  return [
    titleOf(main),
    'Usage: agent-apps [flags] <skill> [arguments]',
    skillsSection(ownCommands),
    section('To start with:', starters.map(rowOf)),
    section('Flags for prompts:', promptFlags.map(promptFlagRow)),
    section('Flags:', flags),
  ].join('\n\n');
}

function promptFlagRow({ short, long, value, about }: (typeof promptFlags)[number]): string[] {
  return [`${[short, long].filter(Boolean).join(', ')} ${value}`, about];
}

function titleOf(main: SkillEntry | undefined): string {
  if (!main) return `agent-apps ${version}: run a folder of skills as a program`;
  return [main.name, main.header.description].filter(Boolean).join(': ');
}

function skillsSection(commands: SkillEntry[]): string {
  if (commands.length === 0) {
    return 'There are no skills here yet. Run `agent-apps init`, or drop a .skill.md file in this folder.';
  }
  const rows = commands.slice(0, maxSkillsListed).map(rowOf);
  const unlistedCount = commands.length - rows.length;
  if (unlistedCount > 0) rows.push(['…', `and ${unlistedCount} more: see skill-list`]);
  return section('Skills:', rows);
}

function rowOf({ name, header }: SkillEntry): string[] {
  return [name, header.problem ? '(broken: see doctor)' : header.description];
}

function section(title: string, rows: string[][]): string {
  const terminalWidth = isTerminal(1) ? process.stdout.columns : undefined;
  const width = terminalWidth || defaultWidth;
  return [title, ...formatColumns(rows, { width, indent: '  ' })].join('\n');
}
