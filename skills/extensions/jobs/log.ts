import { own } from '#core/data';
import { formatDuration } from '#core/duration';
import { messageOf } from '#core/errors';
import { shorten } from '#core/text';
import type { Call } from '#kernel/context/context';

const quietMs = 60_000;

/** An error as a job's record keeps it. */
export function describeError(error: unknown, { host }: Call): string {
  return shorten(
    host.logger.secrets.maskText(`${own(error, 'code') ?? 'FAILED'}: ${messageOf(error)}`),
    2000,
  );
}

let clock = { now: 0, text: '' };

/** The one line of a run. */
export function logRun(
  { host, entry, log }: Call,
  what: string,
  started: number,
  error?: string,
): void {
  const now = Date.now();
  // Writing out a date takes as long as a small job does.
  if (now !== clock.now) clock = { now, text: new Date(now).toISOString() };
  const time = formatDuration(now - started);
  if (error === undefined)
    host.logger.logSoon('info', entry.name, `${clock.text} ${what} ran in ${time}`);
  else log.warn(`${clock.text} ${what} failed after ${time}: ${error}`);
}

/** Logs faults that belong to no run. One that lasts, such as a store that is away, is logged once a minute. */
export function reporterFor({ log }: Call): (error: unknown) => void {
  let told = new Set<string>();
  let until = 0;
  return (error) => {
    if (Date.now() > until) [told, until] = [new Set(), Date.now() + quietMs];
    const text = [own(error, 'where'), messageOf(error)].filter(Boolean).join(': ');
    if (!told.has(text)) log.error(text);
    told.add(text);
  };
}
