import { basename } from 'node:path';
import type { Manager } from 'agent-apps';
import { isMap, matchesWildcard, toList, toText } from '../shared/values.js';
import { FileText, RunError, render } from './library.js';
import type { Program } from './program.js';
import { type Entry, settingOf } from './syntax.js';

/** The part of a scope that is used here. To import the class would make a cycle. */
interface Scope {
  run: { program: Program };
  manager: Manager;
  get(entries: Entry[], ...keys: string[]): Promise<unknown>;
}

const maxFiles = 500;
/** How many declared files each scope is in the middle of reading. */
const readingDepths = new WeakMap<Scope, number>();

/** A declared file's contents, else the file on disk, or with `*` each file that matches. */
export async function readFile(name: string, scope: Scope): Promise<unknown> {
  const entries = declarationOf(name, scope);
  if (settingOf(entries, 'contents')) return readContents(name, entries, scope);
  const path = toText(await scope.get(entries, 'glob', 'path')) || name;
  if (path.includes('*')) return readMatches(path, entries, scope);
  return scope.manager.invoke('file-read', { path });
}

/** Gives the path that it has written to. */
export async function writeFile(name: string, value: unknown, scope: Scope): Promise<string> {
  const path = toText(await scope.get(declarationOf(name, scope), 'path')) || name;
  const content = isMap(value) ? JSON.stringify(value, undefined, 2) : render(value);
  await scope.manager.invoke('file-write', { path, content });
  return path;
}

function declarationOf(name: string, scope: Scope): Entry[] {
  return scope.run.program.find('file', name)?.entries ?? [];
}

async function readContents(name: string, entries: Entry[], scope: Scope): Promise<unknown> {
  const depth = readingDepths.get(scope) ?? 0;
  if (depth > maxFiles) throw new RunError(`The file "${name}" contains itself`);
  readingDepths.set(scope, depth + 1);
  try {
    return await scope.get(entries, 'contents');
  } finally {
    // Parallel steps share a scope, so the depth may have changed in the meantime.
    readingDepths.set(scope, (readingDepths.get(scope) as number) - 1);
  }
}

async function readMatches(pattern: string, entries: Entry[], scope: Scope): Promise<FileText[]> {
  const exclusions = toList(await scope.get(entries, 'exclude')).map(toText);
  const isExcluded = (path: string): boolean =>
    exclusions.some((exclusion) => matchesWildcard(exclusion, path));
  const paths = await scope.manager.invoke<string[]>('file-glob', { pattern, limit: maxFiles });
  if (paths.length > maxFiles) throw new RunError(`${pattern} matches more than ${maxFiles} files`);
  const files: FileText[] = [];
  for (const path of paths) {
    if (isExcluded(path) || isExcluded(basename(path))) continue;
    const content = await scope.manager.invoke<string>('file-read', { path });
    files.push(new FileText(path, content));
  }
  return files;
}
