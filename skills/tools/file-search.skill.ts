import fs from 'node:fs';
import { basename } from 'node:path';
import { showPath } from '#core/files';
import type { Call } from '#kernel/context/context';
import { matchesGlob } from '#kernel/discovery/glob';
import { printable } from '#kernel/log/output';
import { cutNote, inSlices } from './bounded-work.js';
import { Searcher } from './searcher.js';
import { assertFile, atPath } from './text-file.js';
import { type Found, walk } from './walk.js';

export const frontmatter = {
  name: 'file-search',
  description:
    'Find the lines that match a regular expression. Binary files and what .gitignore excludes are left out',
  metadata: {
    tags: ['tool', 'read'],
    params: {
      type: 'object',
      properties: {
        pattern: {
          type: 'string',
          minLength: 1,
          description: 'A JavaScript regular expression. Start with (?i) to ignore case',
        },
        glob: {
          type: 'string',
          maxLength: 1000,
          description: 'Only files that match, such as *.ts or src/**',
        },
        path: { type: 'string', default: '.', description: 'The folder or file to search' },
        limit: { type: 'integer', minimum: 1, default: 200 },
      },
      required: ['pattern'],
      additionalProperties: false,
    },
  },
};

interface Args {
  pattern: string;
  glob?: string;
  path: string;
  limit: number;
}

type Result = { path: string; line: number; text: string } | { note: string };

export default function fileSearch(
  ctx: Call,
  { pattern, glob, path, limit }: Args,
): Promise<Result[]> {
  const searcher = new Searcher(pattern);
  const wanted = glob?.replace(/^\.\//, '');
  const isWanted = ({ relative, isLink }: Found): boolean =>
    !isLink &&
    (!wanted || matchesGlob(wanted, wanted.includes('/') ? relative : basename(relative)));
  return atPath(ctx, path, async (top) => {
    const stats = fs.statSync(top);
    if (!stats.isDirectory()) assertFile(stats);
    const files: Iterator<Found, undefined> = stats.isFile()
      ? [{ path: top, relative: top, isLink: false }].values()
      : walk(ctx, top);
    const results: Result[] = [];
    await inSlices(ctx.signal, () => {
      const { value: file } = files.next();
      const lines =
        file && (stats.isFile() || isWanted(file))
          ? searcher.search(file.path, limit + 1 - results.length)
          : [];
      for (const line of lines)
        results.push({ path: showPath((file as Found).path, ctx.cwd), ...line });
      return file !== undefined && results.length <= limit;
    });
    const notes = searcher.tooLarge
      .slice(0, 10)
      .map((file) => `${showPath(file, ctx.cwd)} is too large, and was not searched.`);
    return [
      ...results.slice(0, limit),
      ...[...notes, ...(results.length > limit ? [cutNote(limit)] : [])].map((note) => ({ note })),
    ];
  });
}

export function display(results: Result[]): string {
  return printable(
    results
      .map((found) => ('note' in found ? found.note : `${found.path}:${found.line}: ${found.text}`))
      .join('\n'),
  );
}
