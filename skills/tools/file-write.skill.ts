import fs from 'node:fs';
import { dirname } from 'node:path';
import type { Context } from 'agent-apps';
import { statOf } from '#core/files';
import { encodeText } from '#core/text';
import { assertFile, atPath, replaceFile, sniff } from './text-file.js';

export const frontmatter = {
  name: 'file-write',
  description: 'Write a text file, making its folders if need be',
  metadata: {
    tags: ['tool', 'write'],
    params: {
      type: 'object',
      properties: {
        path: { type: 'string', minLength: 1 },
        content: { type: 'string' },
        append: {
          type: 'boolean',
          description: 'Add to the end of the file, and do not replace it',
        },
      },
      required: ['path', 'content'],
      additionalProperties: false,
    },
  },
};

interface Args {
  path: string;
  content: string;
  append?: boolean;
}

export default function fileWrite(
  ctx: Context,
  { path, content, append }: Args,
): Promise<{ path: string; bytes: number }> {
  return atPath(ctx, path, (file, shown) => {
    if (/[\\/]$/.test(path)) throw new Error('it names a folder, not a file');
    const existing = statOf(file);
    if (existing) assertFile(existing);
    // One file must not end up in two encodings.
    const encoding = append && existing ? sniff(file).encoding : 'utf-8';
    const bytes = encodeText(content, encoding);
    if (!bytes) throw new Error(`it is in ${encoding}, which cannot hold this text`);
    fs.mkdirSync(dirname(file), { recursive: true });
    if (append) fs.appendFileSync(file, bytes);
    else replaceFile(file, bytes);
    return { path: shown, bytes: bytes.length };
  });
}
