const msPerUnit = {
  ms: 1,
  s: 1000,
  m: 60_000,
  h: 3_600_000,
  d: 86_400_000,
  w: 604_800_000,
};
type Unit = keyof typeof msPerUnit;

const amountWithUnit = /([0-9.]+) ?(ms|[smhdw])/g;

/** The schema of a duration: `250ms`, `1h30m`, or a number of milliseconds. */
export const durationPattern = '^([0-9]+|([0-9]+([.][0-9]+)? ?(ms|[smhdw]) ?)+)$';

/** Milliseconds, or `undefined` for what is not a duration. */
export function parseDuration(value: unknown): number | undefined {
  if (typeof value === 'number') return value >= 0 ? value : undefined;
  if (typeof value !== 'string' || !new RegExp(durationPattern).test(value)) return undefined;
  if (/^\d+$/.test(value)) return Number(value);
  let total = 0;
  for (const [, amount, unit] of value.matchAll(amountWithUnit)) {
    total += Number(amount) * msPerUnit[unit as Unit];
  }
  return total;
}

/** A duration in one unit, as in `40ms`, `2.5s` or `1.2h`. */
export function formatDuration(ms: number): string {
  if (ms < 10) return `${Math.round(ms * 10) / 10}ms`;
  if (ms < msPerUnit.s) return `${Math.round(ms)}ms`;
  if (ms < msPerUnit.m) return inUnit(ms, 's');
  if (ms < msPerUnit.h) return inUnit(ms, 'm');
  return inUnit(ms, 'h');
}

function inUnit(ms: number, unit: Unit): string {
  const amount = Number((ms / msPerUnit[unit]).toFixed(1));
  return `${amount}${unit}`;
}
