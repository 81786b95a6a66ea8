import { createRequire } from 'node:module';
import { join } from 'node:path';
import { type ErrorCode, SkillError } from '../core/skill-error.js';
import { requireOwn } from './lazy.js';

/** Loads an optional peer from the user's project, else from beside this package. */
export function requirePeer<Exports>(
  name: string,
  projectRoot: string,
  code: ErrorCode = 'FAILED',
): Exports {
  assertPeers([name], projectRoot, code);
  return requireThatFinds(name, projectRoot)?.(name);
}

/** Throws with the one line that installs all that are missing. */
export function assertPeers(
  names: string[],
  projectRoot: string,
  code: ErrorCode = 'FAILED',
): void {
  const missing = names.filter((name) => !requireThatFinds(name, projectRoot));
  if (missing.length === 0) return;
  const ranges = requireOwn('../package.json').peerDependencies;
  const packages = missing.map((name) => `"${name}@${ranges[name]}"`).join(' ');
  throw new SkillError(code, `The package ${missing[0]} is needed for this, and is not installed`, {
    hint: `In ${projectRoot}, run: npm install ${packages}`,
  });
}

function requireThatFinds(name: string, projectRoot: string): NodeJS.Require | undefined {
  const requireFromProject = createRequire(join(projectRoot, 'package.json'));
  return [requireFromProject, requireOwn].find((require) => resolves(require, name));
}

function resolves(require: NodeJS.Require, name: string): boolean {
  try {
    return Boolean(require.resolve(name));
  } catch {
    return false;
  }
}
