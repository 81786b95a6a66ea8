import { basename } from 'node:path';
import type { Manager } from 'agent-apps';
import { isMap, matchesWildcard, toText } from '../shared/values.js';
import { FileText, RunError, render } from './library.js';
import type { Program } from './program.js';
import { type Entry, settingOf } from './syntax.js';

/** What of a scope files need. */
interface Scope {
  run: { program: Program };
  manager: Manager;
  get(entries: Entry[], ...keys: string[]): Promise<unknown>;
}

const mostFiles = 500;
const reading = new WeakMap<Scope, number>();

/** A declared file's contents, else the file on disk, or with `*` each file that matches. */
export async function readFile(name: string, scope: Scope): Promise<unknown> {
  const entries = scope.run.program.find('file', name)?.entries ?? [];
  if (settingOf(entries, 'contents')) {
    const depth = reading.get(scope) ?? 0;
    if (depth > mostFiles) throw new RunError(`The file "${name}" contains itself`);
    reading.set(scope, depth + 1);
    return scope
      .get(entries, 'contents')
      .finally(() => reading.set(scope, (reading.get(scope) as number) - 1));
  }
  const path = toText(await scope.get(entries, 'glob', 'path')) || name;
  if (!path.includes('*')) return scope.manager.invoke('file-read', { path });
  const excluded = [(await scope.get(entries, 'exclude')) ?? []].flat().map(toText);
  const found = await scope.manager.invoke<string[]>('file-glob', {
    pattern: path,
    limit: mostFiles,
  });
  if (found.length > mostFiles) throw new RunError(`${path} matches more than ${mostFiles} files`);
  const files: FileText[] = [];
  for (const each of found.filter(
    (other) =>
      !excluded.some((pattern) =>
        [other, basename(other)].some((text) => matchesWildcard(pattern, text)),
      ),
  ))
    files.push(new FileText(each, await scope.manager.invoke<string>('file-read', { path: each })));
  return files;
}

/** Gives the path that it has written to. */
export async function writeFile(name: string, value: unknown, scope: Scope): Promise<string> {
  const path =
    toText(await scope.get(scope.run.program.find('file', name)?.entries ?? [], 'path')) || name;
  await scope.manager.invoke('file-write', {
    path,
    content: isMap(value) ? JSON.stringify(value, undefined, 2) : render(value),
  });
  return path;
}
