import fs from 'node:fs';
import { dirname, resolve } from 'node:path';
import { showPath, statOf } from '../core/files.js';
import { limits, MiB } from '../core/limits.js';
import { SkillError } from '../core/skill-error.js';
import { decodeSource } from '../core/text.js';
import type { Catalog } from '../discovery/catalog.js';
import type { Diagnostic, SourceFile } from './types.js';

const mostShown = 20;
const excerptWidth = 100;

export function readSource(
  path: string,
  part: string | undefined,
  catalog: Catalog,
): SourceFile | undefined {
  const stats = statOf(path);
  if (!stats?.isFile()) return undefined;
  if (stats.size > limits.skillFileBytes)
    throw new SkillError(
      'LIMIT',
      `The file is over the limit of ${limits.skillFileBytes / MiB} MiB for a skill`,
      {
        where: path,
      },
    );
  return {
    path,
    part,
    text: decodeSource(fs.readFileSync(path)),
    read: (other) => readSource(resolve(dirname(path), other), undefined, catalog),
    hasSkill: (name) => catalog.find(name) !== undefined,
  };
}

/** A diagnostic with its file, and with its line and a caret beneath. */
export type Placed = Required<Diagnostic> & { excerpt: string };

export function place(diagnostics: Diagnostic[], source: SourceFile): Placed[] {
  const lines = new Map<string, string[]>();
  return diagnostics.map(({ file = source.path, line, column = 1, code, severity, message }) => {
    if (!lines.has(file))
      lines.set(file, (file === source.path ? source : source.read(file))?.text.split('\n') ?? []);
    const from = Math.max(0, column - excerptWidth + 20);
    const text = (lines.get(file)?.[line - 1] ?? '').slice(from, from + excerptWidth);
    // A tab stays a tab, so that the caret is beneath its place however wide tabs are.
    const margin = text.slice(0, Math.max(0, column - 1 - from)).replace(/[^\t]/gu, ' ');
    return { file, line, column, code, severity, message, excerpt: `${text}\n${margin}^` };
  });
}

/** Throws if any of the diagnostics is an error. */
export function assertValid(diagnostics: Diagnostic[], source: SourceFile, cwd: string): void {
  const errors = diagnostics.filter(({ severity }) => severity === 'error');
  if (errors.length === 0) return;
  const shown = place(errors.slice(0, mostShown), source);
  const lines = shown.map(
    ({ file, line, column, code, message, excerpt }) =>
      `${showPath(file, cwd)}:${line}:${column} ${code}: ${message}\n${excerpt.replace(/^/gm, '  ')}`,
  );
  const title = `${showPath(source.path, cwd)} has ${errors.length} error${errors.length === 1 ? '' : 's'}`;
  throw new SkillError('INVALID_SKILL', [title, ...lines].join('\n'), {
    details: { diagnostics: shown },
  });
}
