// This skill is not on the public API, because it needs the runtime's own copies of picomatch and
// ignore.
import fs from 'node:fs';
import { isAbsolute, relative } from 'node:path';
import { type Context, ctxCwd, SkillError } from 'agent-apps';
import { showPath } from '#core/files';
import { matchesGlob } from '#kernel/discovery/glob';
import { inSlices } from './bounded-work.js';
import { cutNote, displayLines } from './listing.js';
import { atPath } from './text-file.js';
import { walk } from './walk.js';

export const frontmatter = {
  name: 'file-glob',
  description:
    'Find files whose paths match a glob, such as src/**/*.ts. What .gitignore excludes is left out',
  metadata: {
    tags: ['tool', 'read'],
    params: {
      type: 'object',
      properties: {
        pattern: { type: 'string', minLength: 1, maxLength: 1000 },
        path: {
          type: 'string',
          default: '.',
          description: 'The folder that the pattern starts from',
        },
        limit: { type: 'integer', minimum: 1, default: 1000 },
      },
      required: ['pattern'],
      additionalProperties: false,
    },
  },
};

interface Args {
  pattern: string;
  path: string;
  limit: number;
}

export default function fileGlob(ctx: Context, { pattern, path, limit }: Args): Promise<string[]> {
  return atPath(ctx, path, async (folder) => {
    if (!fs.statSync(folder).isDirectory()) throw new Error('it is not a folder');
    const relativePattern = isAbsolute(pattern) ? relative(folder, pattern) : pattern;
    const glob = relativePattern.replace(/^(\.\/)+/, '');
    // The rules have judged `path`, so the pattern must not lead anywhere else.
    if (glob.split('/').includes('..')) {
      const message = `The pattern leads out of ${path}. Give the folder as path.`;
      throw new SkillError('INVALID_ARGS', message);
    }
    const cwd = ctxCwd(ctx);
    const files = walk(ctx, folder);
    const paths: string[] = [];
    await inSlices(ctx.signal, () => {
      const { value: file, done } = files.next();
      if (done) return false;
      if (matchesGlob(glob, file.relative)) paths.push(showPath(file.path, cwd));
      return paths.length <= limit;
    });
    return paths.length > limit ? [...paths.slice(0, limit), cutNote(limit)] : paths;
  });
}

export function display(paths: string[]): string {
  return displayLines(paths);
}
