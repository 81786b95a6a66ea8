import fs from 'node:fs';
import { join } from 'node:path';
import { statOf } from '#core/files';
import type { Call } from '#kernel/context/context';
import { printable } from '#kernel/log/output';
import { cutNote } from './bounded-work.js';
import { hiddenFrom } from './guard.js';
import { atPath } from './text-file.js';

export const frontmatter = {
  name: 'file-list',
  description: "List a folder. Its subfolders' names end in a slash",
  metadata: {
    tags: ['tool', 'read'],
    params: {
      type: 'object',
      properties: {
        path: { type: 'string', default: '.' },
        limit: { type: 'integer', minimum: 1, default: 1000 },
      },
      additionalProperties: false,
      'x-positional': ['path'],
    },
  },
};

export default function fileList(
  ctx: Call,
  { path, limit }: { path: string; limit: number },
): Promise<string[]> {
  const isHidden = hiddenFrom(ctx);
  return atPath(ctx, path, (folder) => {
    if (statOf(folder)?.isFile()) throw new Error('it is a file, not a folder');
    const names = fs.readdirSync(folder).filter((name) => !isHidden(join(folder, name), name));
    const listed = names
      .slice(0, limit)
      .map((name) => (statOf(join(folder, name))?.isDirectory() ? `${name}/` : name));
    return names.length > limit ? [...listed, cutNote(limit)] : listed;
  });
}

export function display(names: string[]): string {
  return printable(names.join('\n'));
}
