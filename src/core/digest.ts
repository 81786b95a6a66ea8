import { isMap } from './data.js';

/** The SHA-256 of JSON data, whatever the order of its keys. */
export function digestOf(data: unknown): string {
  const sorted = (_key: string, value: unknown): unknown =>
    isMap(value)
      ? Object.fromEntries(Object.entries(value).sort(([a], [b]) => (a < b ? -1 : 1)))
      : value;
  return process
    .getBuiltinModule('node:crypto')
    .createHash('sha256')
    .update(JSON.stringify(data, sorted) ?? '')
    .digest('hex');
}
