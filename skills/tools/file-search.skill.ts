// This skill is not on the public API, because it needs the runtime's own copies of picomatch and
// ignore.
import fs from 'node:fs';
import { basename } from 'node:path';
import { type Context, ctxCwd } from 'agent-apps';
import { showPath } from '#core/files';
import { matchesGlob } from '#kernel/discovery/glob';
import { inSlices } from './bounded-work.js';
import { statedEncoding } from './file-encoding.js';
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
        encoding: {
          type: 'string',
          description: 'Such as gbk or windows-1251. Needed only if it is reported to be in doubt',
        },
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
  encoding?: string;
}

interface Match extends MatchingLine {
  path: string;
}

type Result = Match | { note: string };

const maxFilesNamed = 10;

export default function fileSearch(
  ctx: Context,
  { pattern, glob, path, limit, encoding }: Args,
): Promise<Result[]> {
  const searcher = new Searcher(pattern, statedEncoding(encoding));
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
      .slice(0, maxFilesNamed)
      .map((file) => `${showPath(file, cwd)} is too large, and was not searched.`);
    notes.push(...doubtNotes(searcher.doubts, cwd));
    if (matches.length > limit) notes.push(cutNote(limit));
    return [...matches.slice(0, limit), ...notes.map((note) => ({ note }))];
  });
}

function doubtNotes(doubts: Map<string, string>, cwd: string): string[] {
  const notes = [...doubts]
    .slice(0, maxFilesNamed)
    .map(
      ([file, doubt]) => `${showPath(file, cwd)}: ${doubt}. Search it with the argument encoding.`,
    );
  const unnamed = doubts.size - notes.length;
  if (unnamed > 0) notes.push(`The encoding of ${unnamed} more files is in doubt.`);
  return notes;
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
