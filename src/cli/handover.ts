import fs from 'node:fs';
import { join, resolve } from 'node:path';
import { own, tryJson } from '../core/data.js';
import { ancestorsOf, realPath, statOf } from '../core/files.js';
import { mainFiles } from '../discovery/files.js';
import { packageFolder } from '../discovery/library.js';

/**
 * The command of the copy that should run in place of this one: `AGENT_APPS_ROOT`, else the
 * project's own.
 */
export function otherCommand(cwd: string, env: NodeJS.ProcessEnv): string | undefined {
  const copies = env.AGENT_APPS_ROOT ? [resolve(env.AGENT_APPS_ROOT)] : [];
  for (const folder of ancestorsOf(cwd)) {
    const copy = join(folder, 'node_modules', 'agent-apps');
    if (statOf(copy) && (folder === cwd || hasMainSkill(folder))) copies.push(copy);
  }
  for (const copy of copies) {
    if (realPath(copy) === packageFolder) return undefined;
    const command = commandOf(copy);
    if (command) return command;
  }
  return undefined;
}

function hasMainSkill(folder: string): boolean {
  return mainFiles.some((name) => statOf(join(folder, name)));
}

function commandOf(copy: string): string | undefined {
  const manifest = join(copy, 'package.json');
  if (!statOf(manifest)) return undefined;
  const bin = own(tryJson(fs.readFileSync(manifest, 'utf8')), 'bin');
  const file = typeof bin === 'string' ? bin : own(bin, 'agent-apps');
  if (typeof file !== 'string') return undefined;
  const command = join(copy, file);
  return statOf(command) ? command : undefined;
}
