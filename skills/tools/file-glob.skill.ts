import fs from 'node:fs';
import { isAbsolute, relative } from 'node:path';
import { SkillError } from 'agent-apps';
import { showPath } from '#core/files';
import type { Call } from '#kernel/context/context';
import { matchesGlob } from '#kernel/discovery/glob';
import { printable } from '#kernel/log/output';
import { cutNote, inSlices } from './bounded-work.js';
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

export default function fileGlob(ctx: Call, { pattern, path, limit }: Args): Promise<string[]> {
  return atPath(ctx, path, async (folder) => {
    if (!fs.statSync(folder).isDirectory()) throw new Error('it is not a folder');
    const glob = (isAbsolute(pattern) ? relative(folder, pattern) : pattern).replace(
      /^(\.\/)+/,
      '',
    );
    // The rules have judged `path`, so the pattern must not lead anywhere else.
    if (glob.split('/').includes('..'))
      throw new SkillError(
        'INVALID_ARGS',
        `The pattern leads out of ${path}. Give the folder as path.`,
      );
    const files = walk(ctx, folder);
    const found: string[] = [];
    await inSlices(ctx.signal, () => {
      const { value: file } = files.next();
      if (file && matchesGlob(glob, file.relative)) found.push(showPath(file.path, ctx.cwd));
      return file !== undefined && found.length <= limit;
    });
    return found.length > limit ? [...found.slice(0, limit), cutNote(limit)] : found;
  });
}

export function display(paths: string[]): string {
  return printable(paths.join('\n'));
}
