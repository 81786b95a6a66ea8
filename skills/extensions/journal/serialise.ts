// Turns arguments and results into the JSON that the journal keeps.
import { type Data, toJson } from '#core/data';
import { messageOf } from '#core/errors';
import { KiB } from '#core/limits';
import type { Secrets } from '#core/secrets';
import { truncate } from '#core/text';

const maxValueLength = 64 * KiB;

/** A value is masked before it is cut, so that half of a secret is not left either. */
export function serialise(value: unknown, secrets: Secrets): string | null {
  if (value === undefined) return null;
  try {
    const json = toJson(value);
    const shortened = JSON.parse(json, shortenText);
    const masked = toJson(secrets.maskData(shortened));
    if (masked.length <= maxValueLength) return masked;
    return toJson(`${truncate(masked, maxValueLength)}… [cut from ${json.length} characters]`);
  } catch (error) {
    const [firstLine] = secrets.maskText(messageOf(error)).split('\n');
    return toJson(`[not JSON: ${firstLine}]`);
  }
}

/** Each value is cut by itself, so that the whole stays a map. */
export function serialiseEach(values: Data | undefined, secrets: Secrets): string | null {
  if (!values) return null;
  const members = Object.entries(values).map(
    ([key, value]) => `${toJson(key)}:${serialise(value, secrets)}`,
  );
  return `{${members.join(',')}}`;
}

/**
 * This reviver spares the masking of megabytes that are going to be cut anyway, and leaves out the
 * bytes of pictures and files.
 */
function shortenText(this: Data, key: string, value: unknown): unknown {
  if (typeof value !== 'string') return value;
  const isMedia = (key === 'data' || key === 'blob') && typeof this.mimeType === 'string';
  if (isMedia && value.length > maxValueLength / 4) {
    return `[${Buffer.byteLength(value, 'base64')} bytes]`;
  }
  // The mark lets a secret that is cut here be recognised.
  return value.length > 2 * maxValueLength ? `${truncate(value, 2 * maxValueLength)}…` : value;
}
