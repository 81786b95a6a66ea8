import fs from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { SkillError } from 'agent-apps';
import { type Data, own, tryJson } from '#core/data';
import { statOf } from '#core/files';

/** How a copy of the package came to be where it is. */
export interface Installation {
  method: 'clone' | 'git' | 'npm';
  /** Where to run the commands. */
  cwd: string;
  /** What tells npm to install in the same place. */
  flags: string[];
  /** For `git`: the repository, and the commit that is installed. */
  git?: string;
  ref?: string;
  commit?: string;
}

export function readJson(file: string): Data {
  return ((statOf(file) && tryJson(fs.readFileSync(file, 'utf8'))) || {}) as Data;
}

export function installationOf(folder: string): Installation {
  if (statOf(join(folder, '.git'))) return { method: 'clone', cwd: folder, flags: [] };
  const parent = dirname(dirname(folder));
  if (
    basename(dirname(folder)) !== 'node_modules' ||
    /[\\/](_npx|\.pnpm|\.?yarn|\.bun)[\\/]/.test(folder)
  )
    throw new SkillError(
      'FAILED',
      `The copy in ${folder} was not installed by npm install or git clone`,
      {
        hint: 'Update it in the way that it was put there.',
      },
    );
  const { git, commit } = readJson(join(folder, 'dist', 'origin.json')) as Pick<
    Installation,
    'git' | 'commit'
  >;
  const manifest = readJson(join(parent, 'package.json'));
  const spec =
    own(manifest.dependencies, 'agent-apps') ?? own(manifest.devDependencies, 'agent-apps');
  if (typeof spec === 'string' && spec.startsWith('file:'))
    throw new SkillError('FAILED', `This copy was installed from ${spec}`, {
      hint: 'Install a newer file with npm install.',
    });
  const prefix = basename(parent) === 'lib' ? dirname(parent) : parent;
  const ref = typeof spec === 'string' ? spec.split('#')[1] : undefined;
  return {
    method: git ? 'git' : 'npm',
    cwd: parent,
    flags: spec ? [] : ['--global', '--prefix', prefix],
    git,
    ref,
    commit,
  };
}
