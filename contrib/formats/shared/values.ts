export type Data = Record<string, unknown>;

const millisecondsPerUnit: Record<string, number> = {
  ms: 1,
  s: 1000,
  m: 60_000,
  h: 3_600_000,
  d: 86_400_000,
};

/** `500ms`, `1h30m` or `0` in milliseconds; `undefined` for anything else. */
export function parseDuration(text: string): number | undefined {
  if (!/^-?(0|(\d+(\.\d+)?(ms|[smhd]))+)$/.test(text)) return undefined;
  let total = 0;
  for (const [, amount, unit = ''] of text.matchAll(/([\d.]+)(ms|[smhd])/g)) {
    total += Number(amount) * (millisecondsPerUnit[unit] as number);
  }
  return text.startsWith('-') ? -total : total;
}

export function isMap(value: unknown): value is Data {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

/** A value's own field, never an inherited one such as `constructor`. */
export function field(value: unknown, name: string): unknown {
  if (typeof value !== 'object' || value === null) return undefined;
  return Object.hasOwn(value, name) ? (value as Data)[name] : undefined;
}

/** Text as it is, nothing as the empty text, and the rest as JSON. */
export function toText(value: unknown): string {
  if (value === undefined || value === null) return '';
  return typeof value === 'string' ? value : JSON.stringify(value);
}

/** A list as it is, nothing as the empty list, and anything else as a list of one. */
export function toList(value: unknown): unknown[] {
  return [value ?? []].flat();
}

/** Like `text.slice`, but a character that the cut would split in two is left out. */
export function excerpt(text: string, start: number, end?: number): string {
  return text
    .slice(start, end)
    .replace(/^[\udc00-\udfff]/, '')
    .replace(/[\ud800-\udbff]$/, '');
}

/** Joins those of the parts that are present and not empty, with a blank line between them. */
export function paragraphs(parts: (string | false | undefined)[]): string {
  return parts.filter(Boolean).join('\n\n');
}

export function unique<Item>(items: Item[]): Item[] {
  return [...new Set(items)];
}

export function tryJson(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}

/**
 * The map in a reply: a fenced block, else the whole text, else from its first `{` to its last `}`.
 */
export function jsonIn(text: string): Data | undefined {
  const fenced = /```json\s*\n(.*?)```/s.exec(text)?.[1] ?? '';
  const braced = text.slice(text.indexOf('{'), text.lastIndexOf('}') + 1);
  return [fenced, text, braced].map(tryJson).find(isMap);
}

/** Whether a text matches a pattern in which `*` is anything. */
export function matchesWildcard(pattern: string, text: string): boolean {
  const pieces = pattern.split('*').map((piece) => piece.replace(/\W/g, '\\$&'));
  return new RegExp(`^${pieces.join('.*')}$`, 's').test(text);
}
