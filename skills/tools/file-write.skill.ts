import fs from 'node:fs';
import { dirname } from 'node:path';
import type { Context } from 'agent-apps';
import type { Detection } from '#core/detect';
import { encodeForAll } from '#core/encode-like';
import { statOf } from '#core/files';
import { appendToFile, replaceFile } from '#core/replace-file';
import { encodeText } from '#core/text';
import { cannotHold, dependsOnEncoding, detectInFile, statedEncoding } from './file-encoding.js';
import { assertFile, atPath, sniff } from './text-file.js';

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
        encoding: {
          type: 'string',
          description: 'Such as gbk. Default: utf-8, or when appending the encoding of the file',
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
  encoding?: string;
}

export default function fileWrite(
  ctx: Context,
  { path, content, append, encoding }: Args,
): Promise<{ path: string; bytes: number }> {
  const stated = statedEncoding(encoding);
  return atPath(ctx, path, (file, shown) => {
    if (/[\\/]$/.test(path)) throw new Error('it names a folder, not a file');
    const existing = statOf(file);
    if (existing) assertFile(existing);
    const isAddition = append && existing !== undefined && existing.size > 0;
    const bytes = isAddition ? encodeAddition(content, file, stated) : encodeWhole(content, stated);
    fs.mkdirSync(dirname(file), { recursive: true });
    if (append) appendToFile(file, bytes);
    else replaceFile(file, bytes);
    return { path: shown, bytes: bytes.length };
  });
}

function encodeWhole(content: string, stated: Detection | undefined): Buffer {
  const encoding = stated?.encoding ?? 'utf-8';
  const mark = encoding.startsWith('utf-16') ? '\ufeff' : '';
  const bytes = encodeText(mark + content, encoding);
  if (!bytes) throw new Error(`${encoding} cannot hold this text`);
  return bytes;
}

/** One file must not end up in two encodings. */
function encodeAddition(content: string, file: string, stated: Detection | undefined): Buffer {
  const { utf16 } = sniff(file, stated?.encoding);
  // ASCII is the same in every code page, so a line can be added to a log without reading the log.
  if (!utf16 && /^\p{ASCII}*$/u.test(content)) return Buffer.from(content);
  const detection = stated ?? detectInFile(file);
  const bytes = encodeForAll(content, detection);
  if (bytes) return bytes;
  if (detection.rivals.length === 0) throw cannotHold(detection.encoding, 'this text');
  throw dependsOnEncoding(detection, 'Say which it is with the argument encoding');
}
