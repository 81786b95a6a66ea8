import fs from 'node:fs';
import { dirname, resolve } from 'node:path';
import { showPath, statOf } from '../core/files.js';
import { limits, MiB } from '../core/limits.js';
import { SkillError } from '../core/skill-error.js';
import { decodeSource, type OnDoubt } from '../core/text.js';
import type { Catalog } from '../discovery/catalog.js';
import type { Diagnostic, SourceFile } from './types.js';

const maxErrorsShown = 20;
const excerptWidth = 100;
/** How much of a long line is shown after the column of a fault. */
const widthAfterFault = 20;

export function readSource(
  path: string,
  part: string | undefined,
  catalog: Catalog,
  onDoubt: OnDoubt,
): SourceFile | undefined {
  const stats = statOf(path);
  if (!stats?.isFile()) return undefined;
  if (stats.size > limits.skillFileBytes) {
    const message = `The file is over the limit of ${limits.skillFileBytes / MiB} MiB for a skill`;
    throw new SkillError('LIMIT', message, { where: path });
  }
  return {
    path,
    part,
    text: decodeSource(fs.readFileSync(path), (doubt) => onDoubt(path, doubt)),
    read: (relativePath) =>
      readSource(resolve(dirname(path), relativePath), undefined, catalog, onDoubt),
    hasSkill: (name) => catalog.find(name) !== undefined,
  };
}

/** A diagnostic with its file, and with its line and a caret beneath. */
export type Placed = Required<Diagnostic> & { excerpt: string };

/** Gives each diagnostic its file, its column and an excerpt. */
export function withExcerpts(diagnostics: Diagnostic[], source: SourceFile): Placed[] {
  const linesByFile = new Map<string, string[]>();

  function linesOf(file: string): string[] {
    let lines = linesByFile.get(file);
    if (!lines) {
      const text = file === source.path ? source.text : source.read(file)?.text;
      lines = text?.split('\n') ?? [];
      linesByFile.set(file, lines);
    }
    return lines;
  }

  return diagnostics.map(({ file = source.path, line, column = 1, code, severity, message }) => {
    const excerpt = excerptOf(linesOf(file)[line - 1] ?? '', column);
    return { file, line, column, code, severity, message, excerpt };
  });
}

function excerptOf(line: string, column: number): string {
  const start = Math.max(0, column + widthAfterFault - excerptWidth);
  const text = line.slice(start, start + excerptWidth);
  const beforeFault = text.slice(0, Math.max(0, column - 1 - start));
  // A tab stays a tab, so that the caret is beneath its place however wide tabs are.
  const margin = beforeFault.replace(/[^\t]/gu, ' ');
  return `${text}\n${margin}^`;
}

/** Throws if any of the diagnostics is an error. */
export function assertValid(diagnostics: Diagnostic[], source: SourceFile, cwd: string): void {
  const errors = diagnostics.filter(({ severity }) => severity === 'error');
  if (errors.length === 0) return;
  const shown = withExcerpts(errors.slice(0, maxErrorsShown), source);
  const noun = errors.length === 1 ? 'error' : 'errors';
  const lines = [`${showPath(source.path, cwd)} has ${errors.length} ${noun}`];
  for (const { file, line, column, code, message, excerpt } of shown) {
    lines.push(`${showPath(file, cwd)}:${line}:${column} ${code}: ${message}`);
    lines.push(excerpt.replace(/^/gm, '  '));
  }
  throw new SkillError('INVALID_SKILL', lines.join('\n'), { details: { diagnostics: shown } });
}
