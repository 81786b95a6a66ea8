const units: Record<string, number> = {
  ms: 1,
  s: 1000,
  m: 60_000,
  h: 3_600_000,
  d: 86_400_000,
  w: 604_800_000,
};
const part = /([0-9.]+) ?(ms|[smhdw])/g;

/** The schema of a duration: `250ms`, `1h30m`, or a number of milliseconds. */
export const durationPattern = '^([0-9]+|([0-9]+([.][0-9]+)? ?(ms|[smhdw]) ?)+)$';

/** Milliseconds, or `undefined` for what is not a duration. */
export function parseDuration(value: unknown): number | undefined {
  if (typeof value === 'number') return value >= 0 ? value : undefined;
  if (typeof value !== 'string' || !new RegExp(durationPattern).test(value)) return undefined;
  const parts = [...value.matchAll(part)];
  const amounts = parts.map(
    ([, amount, unit]) => Number(amount) * (units[unit as string] as number),
  );
  return parts.length > 0 ? amounts.reduce((sum, amount) => sum + amount) : Number(value);
}

export function formatDuration(ms: number): string {
  if (ms < 1000) return `${ms < 10 ? Math.round(ms * 10) / 10 : Math.round(ms)}ms`;
  if (ms < 60_000) return `${Number((ms / 1000).toFixed(1))}s`;
  return ms < 3_600_000
    ? `${Number((ms / 60_000).toFixed(1))}m`
    : `${Number((ms / 3_600_000).toFixed(1))}h`;
}
