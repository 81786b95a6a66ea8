import { SkillError } from 'agent-apps';
import semver from 'semver';
import { MiB } from '#core/limits';
import type { Call } from '#kernel/context/context';
import { packageFolder, version } from '#kernel/discovery/library';
import { runProcess } from '../../tools/process.js';
import { type Installation, installationOf } from './installation.js';

export const frontmatter = {
  name: 'update',
  description: 'Upgrade this command in the way that it was installed',
  metadata: {
    project: 'optional',
    params: {
      type: 'object',
      properties: {
        check: { type: 'boolean', description: 'Only say whether there is a newer release' },
      },
      additionalProperties: false,
    },
  },
};

/** Versions, or for git commits. */
interface Offer {
  current: string;
  latest: string;
  /** What would upgrade it. None if it is up to date. */
  commands: string[][];
}

interface Report extends Omit<Offer, 'commands'> {
  method: Installation['method'];
  commands: string[];
  updated: boolean;
}

type Run = (...words: string[]) => Promise<string>;

export default async function update(
  ctx: Call,
  { check = false }: { check?: boolean },
): Promise<Report> {
  const installation = installationOf(packageFolder);
  const run: Run = async (program = '', ...args) => {
    // Not `.env`: a project must not choose where the command comes from.
    const options = {
      cwd: installation.cwd,
      env: ctx.host.env,
      signal: ctx.signal,
      mostBytes: MiB,
    };
    const { stdout, stderr, exitCode } = await runProcess(program, args, options);
    if (exitCode !== 0)
      throw new SkillError(
        'FAILED',
        `${program} ${args.join(' ')} has failed:\n${stderr.trim().slice(-2000)}`,
      );
    return stdout.trim();
  };
  const { commands, ...offer } = await offers[installation.method](installation, run);
  for (const command of check ? [] : commands) await run(...command);
  return {
    method: installation.method,
    ...offer,
    commands: commands.map((words) => words.join(' ')),
    updated: !check && commands.length > 0,
  };
}

const offers: Record<
  Installation['method'],
  (installation: Installation, run: Run) => Promise<Offer>
> = {
  async npm({ flags }, run) {
    const latest = await run('npm', 'view', 'agent-apps', 'version');
    const isNewer = semver.valid(latest) && semver.gt(latest, version);
    return {
      current: version,
      latest,
      commands: isNewer ? [['npm', 'install', ...flags, `agent-apps@${latest}`]] : [],
    };
  },
  async git({ flags, git = '', ref, commit: current = '' }, run) {
    const listed = await run(
      'git',
      'ls-remote',
      '--',
      git.replace(/^git\+/, ''),
      ref ?? 'HEAD',
      `${ref}^{}`,
    );
    const latest = listed.split('\n').at(-1)?.split('\t')[0] || current;
    const command =
      flags.length > 0 ? ['npm', 'install', ...flags, git] : ['npm', 'update', 'agent-apps'];
    return { current, latest, commands: latest === current ? [] : [command] };
  },
  async clone(_, run) {
    await run('git', 'fetch', '--quiet');
    const [current, latest] = [
      await run('git', 'rev-parse', 'HEAD'),
      await run('git', 'rev-parse', '@{upstream}'),
    ];
    const isBehind = (await run('git', 'rev-list', '--count', `${current}..${latest}`)) !== '0';
    return {
      current,
      latest,
      commands: isBehind
        ? [
            ['git', 'merge', '--ff-only', latest],
            ['npm', 'ci'],
          ]
        : [],
    };
  },
};

export function display({ current, latest, commands, updated }: Report): string {
  const [from, to] = [current, latest].map((name) =>
    semver.valid(name) ? name : name.slice(0, 7),
  );
  if (commands.length === 0) return `${from} is up to date.`;
  return updated
    ? `Updated from ${from} to ${to}.`
    : `${to} is newer than ${from}. update would run:\n  ${commands.join('\n  ')}`;
}
