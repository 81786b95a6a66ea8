import fs from 'node:fs';
import { join, resolve } from 'node:path';
import { own, tryJson } from '../core/data.js';
import { ancestorsOf, realPath, statOf } from '../core/files.js';
import { mainFiles } from '../discovery/files.js';
import { packageFolder } from '../discovery/library.js';

/** The command of the copy that should run in place of this one: `AGENT_APPS_ROOT`, else the project's own. */
export function otherCommand(cwd: string, env: NodeJS.ProcessEnv): string | undefined {
  const named = env.AGENT_APPS_ROOT ? [resolve(env.AGENT_APPS_ROOT)] : [];
  const installed = ancestorsOf(cwd)
    .filter((folder) => statOf(join(folder, 'node_modules', 'agent-apps')))
    .filter((folder) => folder === cwd || mainFiles.some((name) => statOf(join(folder, name))))
    .map((folder) => join(folder, 'node_modules', 'agent-apps'));
  for (const copy of [...named, ...installed]) {
    if (realPath(copy) === packageFolder) return undefined;
    const command = commandOf(copy);
    if (command) return command;
  }
  return undefined;
}

function commandOf(copy: string): string | undefined {
  const manifest = join(copy, 'package.json');
  const bin = statOf(manifest) && own(tryJson(fs.readFileSync(manifest, 'utf8')), 'bin');
  const file = typeof bin === 'string' ? bin : own(bin, 'agent-apps');
  return typeof file === 'string' && statOf(join(copy, file)) ? join(copy, file) : undefined;
}
