import fs from 'node:fs';
import { pathToFileURL } from 'node:url';
import { SkillError } from 'agent-apps';
import type { Data } from '#core/data';
import { MiB } from '#core/limits';

/** No provider takes a larger file within a request. */
const maxMediaBytes = 50 * MiB;
const signatureLength = 16;

/** How each kind of file starts, when its bytes are read as Latin-1. */
const signatures: [mimeType: string, start: RegExp][] = [
  ['image/png', /^\x89PNG\r\n/],
  ['image/jpeg', /^\xff\xd8\xff/],
  ['image/gif', /^GIF8[79]a/],
  ['image/webp', /^RIFF.{4}WEBP/s],
  ['application/pdf', /^(\xef\xbb\xbf)?\s*%PDF-\d/],
];

/**
 * The type of a picture or a PDF, judged by its first bytes, since a file's name is often wrong.
 */
export function mediaTypeOf(bytes: Buffer): string | undefined {
  const start = bytes.toString('latin1', 0, signatureLength);
  return signatures.find(([, signature]) => signature.test(start))?.[0];
}

/** A picture or a PDF as a result in MCP's form, or `undefined` for any other file. */
export function readMedia(file: string, shown: string): Data | undefined {
  const stats = fs.statSync(file);
  const mimeType = stats.isFile() ? mediaTypeOf(readStart(file)) : undefined;
  if (!mimeType) return undefined;
  if (stats.size > maxMediaBytes) {
    const limit = `${maxMediaBytes / MiB} MiB for a picture or a PDF`;
    const message = `${shown} has ${stats.size} bytes, which is over the limit of ${limit}`;
    throw new SkillError('LIMIT', message);
  }
  const resource = {
    uri: pathToFileURL(file).href,
    mimeType,
    blob: fs.readFileSync(file, 'base64'),
  };
  return { content: [{ type: 'resource', resource }] };
}

function readStart(file: string): Buffer {
  const descriptor = fs.openSync(file, 'r');
  try {
    const bytes = Buffer.alloc(signatureLength);
    return bytes.subarray(0, fs.readSync(descriptor, bytes));
  } finally {
    fs.closeSync(descriptor);
  }
}
