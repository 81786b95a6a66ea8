import fs from 'node:fs';
import { join } from 'node:path';
import type { Context } from 'agent-apps';
import { statOf } from '#core/files';
import { hiddenFrom } from './guard.js';
import { cutNote, displayLines } from './listing.js';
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

interface Args {
  path: string;
  limit: number;
}

export default function fileList(ctx: Context, { path, limit }: Args): Promise<string[]> {
  const isHidden = hiddenFrom(ctx);
  return atPath(ctx, path, (folder) => {
    if (statOf(folder)?.isFile()) throw new Error('it is a file, not a folder');
    const names = fs.readdirSync(folder).filter((name) => !isHidden(join(folder, name), name));
    const listing = names.slice(0, limit).map((name) => {
      const isFolder = statOf(join(folder, name))?.isDirectory();
      return isFolder ? `${name}/` : name;
    });
    if (names.length > limit) listing.push(cutNote(limit));
    return listing;
  });
}

export function display(names: string[]): string {
  return displayLines(names);
}
