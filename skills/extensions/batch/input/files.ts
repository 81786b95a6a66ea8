// Rows from a glob: one for each file.
import fs from 'node:fs';
import { join, resolve } from 'node:path';
import picomatch from 'picomatch';
import { isMediaAttachment, readAttachment } from '#core/attachments';
import { messageOf } from '#core/errors';
import { statOf } from '#core/files';
import { badInput, type Row } from '../row.js';
import type { Signature } from './signature.js';

export interface FileOptions {
  cwd: string;
  signature: Signature;
  /** Rejects if the caller may not read the file. */
  assertReadable(path: string): Promise<void>;
  warn(message: string): void;
}

export function globBase(pattern: string): string | undefined {
  const { isGlob, base } = picomatch.scan(pattern);
  return isGlob ? base : undefined;
}

/** The files that match, in order. As in a shell, only a dot matches the dot of a hidden name. */
export function filesMatching(pattern: string, cwd: string): string[] {
  const { base, glob } = picomatch.scan(pattern);
  return filesBelow(base, glob, cwd);
}

export function filesBelow(base: string, glob: string, cwd: string): string[] {
  const matches = picomatch(glob);
  const maxDepth = glob.includes('**') ? Infinity : glob.split('/').length;
  const entersHidden = /(^|[/{,])\./.test(glob);

  function* visit(folder: string, depth: number): Generator<string> {
    const items = fs.readdirSync(resolve(cwd, base, folder), { withFileTypes: true });
    for (const item of items.sort((a, b) => (a.name < b.name ? -1 : 1))) {
      const path = folder + item.name;
      if (!item.isDirectory()) {
        if (matches(path) && statOf(resolve(cwd, base, path))?.isFile()) yield join(base, path);
      } else if (depth < maxDepth && (entersHidden || !item.name.startsWith('.'))) {
        yield* visit(`${path}/`, depth + 1);
      }
    }
  }

  return statOf(resolve(cwd, base))?.isDirectory() ? [...visit('', 1)] : [];
}

export async function* fileRows(paths: string[], options: FileOptions): AsyncGenerator<Row[]> {
  const { pathParam, soleParam, names, entry } = options.signature;
  const takesAnything = names.length === 0 && !entry.takesText;
  const pathName = takesAnything ? 'path' : pathParam;
  if (!pathName && !soleParam) {
    const hint = 'Give one param format: file, or give the others a value with --args.';
    throw badInput(`It is not clear which param of ${entry.name} takes each file`, hint);
  }
  for (const path of paths) {
    try {
      await options.assertReadable(path);
      if (pathName) yield [{ place: path, args: { [pathName]: path } }];
      else yield [contentRow(path, soleParam as string, options)];
    } catch (error) {
      yield [{ place: path, args: { [pathName ?? 'path']: path }, fault: messageOf(error) }];
    }
  }
}

function contentRow(path: string, param: string, { cwd, signature, warn }: FileOptions): Row {
  const attachment = readAttachment(resolve(cwd, path), path, warn);
  if (!isMediaAttachment(attachment)) {
    const callArgs = { [param]: attachment.text };
    return { place: path, args: { path, ...callArgs }, callArgs };
  }
  const { takesText, name } = signature.entry;
  if (!takesText) throw new Error(`it is ${attachment.mimeType}, and ${name} takes text`);
  return { place: path, args: { path }, callArgs: {}, attachment };
}
