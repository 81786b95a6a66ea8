import { isAscii } from 'node:buffer';
import fs from 'node:fs';
import type { Context } from 'agent-apps';
import type { Data } from '#core/data';
import { type Detection, detect, type Encoding } from '#core/detect';
import { decodeWithDoubt } from '#core/text';
import { adviseEncoding, detectInFile, statedEncoding } from './file-encoding.js';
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
        encoding: {
          type: 'string',
          description: 'Such as gbk or windows-1251. Needed only if it is reported to be in doubt',
        },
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
  encoding?: string;
}

const advice = 'Read it in parts, with offset and limit.';

export default function fileRead(
  ctx: Context,
  { path, offset = 1, limit = Infinity, encoding }: Args,
): Promise<string | Data> {
  const stated = statedEncoding(encoding);
  return atPath(ctx, path, async (file, shown) => {
    const media = ctx.requester.seesMedia ? readMedia(file, shown) : undefined;
    if (media) return media;
    const { utf16, size } = sniff(file, stated?.encoding);
    if (offset <= 1 && limit === Infinity) {
      if (size > maxTextBytes) throw tooLarge(shown, advice);
      const bytes = fs.readFileSync(file);
      return decode(ctx, bytes, stated ?? detect(bytes), shown);
    }
    const range = { first: Math.max(1, offset), count: limit };
    const lines = await readLines(file, utf16, range, ctx.signal);
    if (lines.length > maxTextBytes) throw tooLarge(shown, advice);
    if (utf16) return lines;
    const bytes = Buffer.from(lines, 'latin1');
    // ASCII reads the same in every code page, so the rest of the file need not be looked at.
    if (isAscii(bytes)) return lines;
    return decode(ctx, bytes, stated ?? detectInFile(file), shown);
  });
}

function decode(ctx: Context, bytes: Buffer, detection: Detection, shown: string): string {
  const { text, doubt } = decodeWithDoubt(bytes, detection);
  if (!doubt) return text;
  const message = `${doubt}. ${adviseEncoding(bytes, detection)}`;
  // A model does not see the log, and might write a note within the text back to the file.
  const isModel = ['model', 'sandbox'].includes(ctx.requester.kind);
  if (isModel && !detection.isStated) throw new Error(message);
  ctx.log.warn(`${shown}: ${message}`);
  return text;
}

async function readLines(
  file: string,
  utf16: Encoding | undefined,
  { first, count }: { first: number; count: number },
  signal: AbortSignal,
): Promise<string> {
  let text = '';
  let lineNumber = 1;
  let linesSeen = 0;
  for await (const piece of textPieces(file, utf16)) {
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
