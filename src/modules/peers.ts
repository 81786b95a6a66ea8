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
  return finderOf(name, projectRoot)?.(name);
}

/** Throws with the one line that installs all that are missing. */
export function assertPeers(
  names: string[],
  projectRoot: string,
  code: ErrorCode = 'FAILED',
): void {
  const missing = names.filter((name) => !finderOf(name, projectRoot));
  if (missing.length === 0) return;
  const ranges = requireOwn('../package.json').peerDependencies;
  throw new SkillError(code, `The package ${missing[0]} is needed for this, and is not installed`, {
    hint: `In ${projectRoot}, run: npm install ${missing.map((name) => `"${name}@${ranges[name]}"`).join(' ')}`,
  });
}

function finderOf(name: string, projectRoot: string): NodeJS.Require | undefined {
  return [createRequire(join(projectRoot, 'package.json')), requireOwn].find((require) =>
    resolves(require, name),
  );
}

function resolves(require: NodeJS.Require, name: string): boolean {
  try {
    return Boolean(require.resolve(name));
  } catch {
    return false;
  }
}
