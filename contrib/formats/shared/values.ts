export type Data = Record<string, unknown>;

const units: Record<string, number> = { ms: 1, s: 1000, m: 60_000, h: 3_600_000, d: 86_400_000 };

/** `500ms`, `1h30m` or `0` in milliseconds; `undefined` for anything else. */
export function parseDuration(text: string): number | undefined {
  if (!/^-?(0|(\d+(\.\d+)?(ms|[smhd]))+)$/.test(text)) return undefined;
  const parts = [...text.matchAll(/([\d.]+)(ms|[smhd])/g)].map(
    ([, amount, unit]) => Number(amount) * (units[unit as string] as number),
  );
  return parts.reduce((sum, part) => sum + part, 0) * (text.startsWith('-') ? -1 : 1);
}

export function isMap(value: unknown): value is Data {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

/** A value's own field, never an inherited one such as `constructor`. */
export function field(value: unknown, name: string): unknown {
  return typeof value === 'object' && value !== null && Object.hasOwn(value, name)
    ? (value as Data)[name]
    : undefined;
}

/** Text as it is, nothing as the empty text, and the rest as JSON. */
export function toText(value: unknown): string {
  if (value === undefined || value === null) return '';
  return typeof value === 'string' ? value : JSON.stringify(value);
}

export function tryJson(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}

/** The map in a reply: a fenced block, else the whole text, else from its first `{` to its last `}`. */
export function jsonIn(text: string): Data | undefined {
  const fenced = /```json\s*\n(.*?)```/s.exec(text)?.[1] ?? '';
  return [fenced, text, text.slice(text.indexOf('{'), text.lastIndexOf('}') + 1)]
    .map(tryJson)
    .find(isMap);
}

/** Whether a text matches a pattern in which `*` is anything. */
export function matchesWildcard(pattern: string, text: string): boolean {
  const pieces = pattern.split('*').map((piece) => piece.replace(/\W/g, '\\$&'));
  return new RegExp(`^${pieces.join('.*')}$`, 's').test(text);
}
