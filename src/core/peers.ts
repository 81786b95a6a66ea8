import { createRequire } from 'node:module';
import { join } from 'node:path';
import { type ErrorCode, SkillError } from './errors.js';
import { requireOwn } from './lazy.js';

/** Loads an optional peer from the user's project, else from beside this package. */
export function requirePeer<Exports>(name: string, projectRoot: string, code: ErrorCode = 'FAILED'): Exports {
  for (const require of [createRequire(join(projectRoot, 'package.json')), requireOwn]) {
    if (resolves(require, name)) return require(name);
  }
  const range = requireOwn('../package.json').peerDependencies[name];
  throw new SkillError(code, `The package ${name} is needed for this, and is not installed`, {
    hint: `In ${projectRoot}, run: npm install "${name}@${range}"`,
  });
}

function resolves(require: NodeJS.Require, name: string): boolean {
  try {
    return Boolean(require.resolve(name));
  } catch {
    return false;
  }
}
