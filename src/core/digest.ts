import { isMap } from './data.js';

/** The SHA-256 of JSON data, whatever the order of its keys. */
export function digestOf(data: unknown): string {
  const json = JSON.stringify(data, withSortedKeys) ?? '';
  // An import would load `node:crypto` at the start of every command.
  const { createHash } = process.getBuiltinModule('node:crypto');
  return createHash('sha256').update(json).digest('hex');
}

function withSortedKeys(_key: string, value: unknown): unknown {
  if (!isMap(value)) return value;
  const entries = Object.entries(value).sort(([a], [b]) => (a < b ? -1 : 1));
  return Object.fromEntries(entries);
}
