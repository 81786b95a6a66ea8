import fs from 'node:fs';
import type { Context } from 'agent-apps';
import type { Data } from '#core/data';
import { decodeText, type Encoding } from '#core/text';
import { readMedia } from './media-file.js';
import { atPath, maxTextBytes, sniff, textPieces, tooLarge } from './text-file.js';

export const frontmatter = {
  name: 'file-read',
  description:
    'Read a text file, or some of its lines. A model can also look at a picture or a PDF',
  metadata: {
    tags: ['tool', 'read'],
    params: {
      type: 'object',
      properties: {
        path: { type: 'string', minLength: 1 },
        offset: {
          type: 'integer',
          minimum: 0,
          description: 'The first line to read. The file starts at line 1',
        },
        limit: { type: 'integer', minimum: 1, description: 'How many lines to read' },
      },
      required: ['path'],
      additionalProperties: false,
    },
  },
};

interface Args {
  path: string;
  offset?: number;
  limit?: number;
}

const advice = 'Read it in parts, with offset and limit.';

export default function fileRead(
  ctx: Context,
  { path, offset = 1, limit = Infinity }: Args,
): Promise<string | Data> {
  return atPath(ctx, path, async (file, shown) => {
    const media = ctx.requester.seesMedia ? readMedia(file, shown) : undefined;
    if (media) return media;
    const { encoding, size } = sniff(file);
    if (offset <= 1 && limit === Infinity) {
      if (size > maxTextBytes) throw tooLarge(shown, advice);
      return decodeText(fs.readFileSync(file));
    }
    const range = { first: Math.max(1, offset), count: limit };
    const text = await readLines(file, encoding, range, ctx.signal);
    if (text.length > maxTextBytes) throw tooLarge(shown, advice);
    return text;
  });
}

async function readLines(
  file: string,
  encoding: Encoding,
  { first, count }: { first: number; count: number },
  signal: AbortSignal,
): Promise<string> {
  let text = '';
  let lineNumber = 1;
  let linesSeen = 0;
  for await (const piece of textPieces(file, encoding)) {
    signal.throwIfAborted();
    for (const line of piece.split(/(?<=\n)/)) {
      linesSeen = lineNumber;
      if (lineNumber >= first) text += line;
      // A very long line comes in several pieces.
      if (line.endsWith('\n')) lineNumber++;
      if (lineNumber >= first + count || text.length > maxTextBytes) return text;
    }
  }
  if (first > Math.max(1, linesSeen)) {
    throw new Error(`it has ${linesSeen} lines, so there is no line ${first}`);
  }
  return text;
}
