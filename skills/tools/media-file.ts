import fs from 'node:fs';
import { pathToFileURL } from 'node:url';
import { SkillError } from 'agent-apps';
import { maxAttachmentBytes, mediaTypeOf, signatureLength } from '#core/attachments';
import type { Data } from '#core/data';
import { MiB } from '#core/limits';

/** A picture or a PDF as a result in MCP's form, or `undefined` for any other file. */
export function readMedia(file: string, shown: string): Data | undefined {
  const stats = fs.statSync(file);
  const mimeType = stats.isFile() ? mediaTypeOf(readStart(file)) : undefined;
  if (!mimeType) return undefined;
  if (stats.size > maxAttachmentBytes) {
    const limit = `${maxAttachmentBytes / MiB} MiB for a picture or a PDF`;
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
