import { SkillError } from 'agent-apps';
import semver from 'semver';
import { MiB } from '#core/limits';
import { characterBoundary } from '#core/text';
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

/** `current` and `latest` are versions, or commits for a copy that came from git. */
interface Upgrade {
  current: string;
  latest: string;
  /** What would upgrade it. None if it is up to date. */
  commands: string[][];
}

interface Report extends Omit<Upgrade, 'commands'> {
  method: Installation['method'];
  commands: string[];
  updated: boolean;
}

/** Runs a command, and gives what it has printed. */
type Run = (...words: string[]) => Promise<string>;

const stderrTailLength = 2000;

export default async function update(
  ctx: Call,
  { check = false }: { check?: boolean },
): Promise<Report> {
  const installation = installationOf(packageFolder);
  const run: Run = (...words) => runCommand(words, installation.cwd, ctx);
  const { current, latest, commands } = await findUpgrade(installation, run);
  if (!check) {
    for (const command of commands) await run(...command);
  }
  return {
    method: installation.method,
    current,
    latest,
    commands: commands.map((words) => words.join(' ')),
    updated: !check && commands.length > 0,
  };
}

async function runCommand(words: string[], cwd: string, { host, signal }: Call): Promise<string> {
  const [program = '', ...args] = words;
  // `.env` is left out, because a project must not choose where the command comes from.
  const options = { cwd, env: host.env, signal, maxBytes: MiB };
  const { stdout, stderr, exitCode } = await runProcess(program, args, options);
  if (exitCode === 0) return stdout.trim();
  const reason = stderr.trim();
  const tail = reason.slice(characterBoundary(reason, reason.length - stderrTailLength));
  throw new SkillError('FAILED', `${words.join(' ')} has failed:\n${tail}`);
}

function findUpgrade(installation: Installation, run: Run): Promise<Upgrade> {
  switch (installation.method) {
    case 'npm':
      return upgradeFromRegistry(installation, run);
    case 'git':
      return upgradeFromRepository(installation, run);
    case 'clone':
      return upgradeOfClone(run);
  }
}

async function upgradeFromRegistry({ flags }: Installation, run: Run): Promise<Upgrade> {
  const latest = await run('npm', 'view', 'agent-apps', 'version');
  const isNewer = semver.valid(latest) && semver.gt(latest, version);
  const install = ['npm', 'install', ...flags, `agent-apps@${latest}`];
  return { current: version, latest, commands: isNewer ? [install] : [] };
}

async function upgradeFromRepository(installation: Installation, run: Run): Promise<Upgrade> {
  const { flags, git = '', ref, commit: current = '' } = installation;
  const url = git.replace(/^git\+/, '');
  // For an annotated tag, the `^{}` line comes last, and has the commit and not the tag's own id.
  const listing = await run('git', 'ls-remote', '--', url, ref ?? 'HEAD', `${ref}^{}`);
  const latest = listing.split('\n').at(-1)?.split('\t')[0] || current;
  const isGlobal = flags.length > 0;
  const command = isGlobal ? ['npm', 'install', ...flags, git] : ['npm', 'update', 'agent-apps'];
  return { current, latest, commands: latest === current ? [] : [command] };
}

async function upgradeOfClone(run: Run): Promise<Upgrade> {
  await run('git', 'fetch', '--quiet');
  const current = await run('git', 'rev-parse', 'HEAD');
  const latest = await run('git', 'rev-parse', '@{upstream}');
  const commitsBehind = await run('git', 'rev-list', '--count', `${current}..${latest}`);
  if (commitsBehind === '0') return { current, latest, commands: [] };
  const merge = ['git', 'merge', '--ff-only', latest];
  return { current, latest, commands: [merge, ['npm', 'ci']] };
}

export function display({ current, latest, commands, updated }: Report): string {
  const from = shortName(current);
  const to = shortName(latest);
  if (commands.length === 0) return `${from} is up to date.`;
  if (updated) return `Updated from ${from} to ${to}.`;
  return `${to} is newer than ${from}. update would run:\n  ${commands.join('\n  ')}`;
}

function shortName(versionOrCommit: string): string {
  return semver.valid(versionOrCommit) ? versionOrCommit : versionOrCommit.slice(0, 7);
}
