import fs from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { SkillError } from 'agent-apps';
import { type Data, isMap, own, tryJson } from '#core/data';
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

/** npx, pnpm, Yarn and Bun keep their copies in such folders, where npm must not install. */
const otherManagersFolder = /[\\/](_npx|\.pnpm|\.?yarn|\.bun)[\\/]/;

export function installationOf(folder: string): Installation {
  if (statOf(join(folder, '.git'))) return { method: 'clone', cwd: folder, flags: [] };
  if (basename(dirname(folder)) !== 'node_modules' || otherManagersFolder.test(folder)) {
    const message = `The copy in ${folder} was not installed by npm install or git clone`;
    throw new SkillError('FAILED', message, {
      hint: 'Update it in the way that it was put there.',
    });
  }

  const parent = dirname(dirname(folder));
  const spec = dependencySpecIn(parent);
  if (spec?.startsWith('file:')) {
    throw new SkillError('FAILED', `This copy was installed from ${spec}`, {
      hint: 'Install a newer file with npm install.',
    });
  }
  const origin = readJson(join(folder, 'dist', 'origin.json'));
  const { git, commit } = origin as Pick<Installation, 'git' | 'commit'>;
  // A copy that no package.json asks for is a global one.
  const globalPrefix = basename(parent) === 'lib' ? dirname(parent) : parent;
  return {
    method: git ? 'git' : 'npm',
    cwd: parent,
    flags: spec ? [] : ['--global', '--prefix', globalPrefix],
    git,
    ref: spec?.split('#')[1],
    commit,
  };
}

/** What the `package.json` of a folder asks of this package, such as `^1.2.0` or a git URL. */
function dependencySpecIn(folder: string): string | undefined {
  const { dependencies, devDependencies } = readJson(join(folder, 'package.json'));
  const spec = own(dependencies, 'agent-apps') ?? own(devDependencies, 'agent-apps');
  return typeof spec === 'string' ? spec : undefined;
}

/** A file that is absent or broken counts as empty. */
function readJson(file: string): Data {
  if (!statOf(file)) return {};
  const data = tryJson(fs.readFileSync(file, 'utf8'));
  return isMap(data) ? data : {};
}
