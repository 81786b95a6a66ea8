// This skill is not on the public API, because it needs the runtime's own copies of picomatch and
// ignore.
import fs from 'node:fs';
import { basename } from 'node:path';
import { type Context, ctxCwd } from 'agent-apps';
import { showPath } from '#core/files';
import { matchesGlob } from '#kernel/discovery/glob';
import { inSlices } from './bounded-work.js';
import { cutNote, displayLines } from './listing.js';
import { type MatchingLine, Searcher } from './searcher.js';
import { assertFile, atPath } from './text-file.js';
import { type WalkedFile, walk } from './walk.js';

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

interface Match extends MatchingLine {
  path: string;
}

type Result = Match | { note: string };

const maxSkippedFilesNamed = 10;

export default function fileSearch(
  ctx: Context,
  { pattern, glob, path, limit }: Args,
): Promise<Result[]> {
  const searcher = new Searcher(pattern);
  const cwd = ctxCwd(ctx);
  const fileGlob = glob?.replace(/^\.\//, '');
  return atPath(ctx, path, async (top) => {
    const stats = fs.statSync(top);
    const isFolder = stats.isDirectory();
    if (!isFolder) assertFile(stats);
    const files: Iterator<WalkedFile> = isFolder
      ? walk(ctx, top)
      : [{ path: top, relative: top, isLink: false }].values();

    const matches: Match[] = [];
    await inSlices(ctx.signal, () => {
      const { value: file, done } = files.next();
      if (done) return false;
      if (isFolder && !shouldSearch(file, fileGlob)) return true;
      // One match past the limit shows that there are more.
      for (const line of searcher.search(file.path, limit + 1 - matches.length)) {
        matches.push({ path: showPath(file.path, cwd), ...line });
      }
      return matches.length <= limit;
    });

    const notes = searcher.tooLarge
      .slice(0, maxSkippedFilesNamed)
      .map((file) => `${showPath(file, cwd)} is too large, and was not searched.`);
    if (matches.length > limit) notes.push(cutNote(limit));
    return [...matches.slice(0, limit), ...notes.map((note) => ({ note }))];
  });
}

/**
 * A link could lead to a file that the rules have not judged. A glob with no slash is for names.
 */
function shouldSearch({ relative, isLink }: WalkedFile, glob: string | undefined): boolean {
  if (isLink) return false;
  if (!glob) return true;
  return matchesGlob(glob, glob.includes('/') ? relative : basename(relative));
}

export function display(results: Result[]): string {
  return displayLines(results.map(formatResult));
}

function formatResult(result: Result): string {
  return 'note' in result ? result.note : `${result.path}:${result.line}: ${result.text}`;
}
