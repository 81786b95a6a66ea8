import { own } from '#core/data';
import { formatDuration } from '#core/duration';
import { messageOf } from '#core/errors';
import { shorten } from '#core/text';
import type { Call } from '#kernel/context/context';

const repeatAfterMs = 60_000;
const maxErrorLength = 2000;

/** An error as a job's record keeps it. */
export function describeError(error: unknown, { host }: Call): string {
  const text = `${own(error, 'code') ?? 'FAILED'}: ${messageOf(error)}`;
  return shorten(host.logger.secrets.maskText(text), maxErrorLength);
}

/** Logs the one line that a run gets when it ends. */
export function logRun(
  { host, entry, log }: Call,
  label: string,
  started: number,
  error?: string,
): void {
  const now = Date.now();
  const heading = `${timestampOf(now)} ${label}`;
  const duration = formatDuration(now - started);
  if (error === undefined) {
    host.logger.logSoon('info', entry.name, `${heading} ran in ${duration}`);
  } else {
    log.warn(`${heading} failed after ${duration}: ${error}`);
  }
}

let lastTimestamp = { time: 0, text: '' };

/** Formatting a date takes as long as a small job does, so jobs that end together share one. */
function timestampOf(time: number): string {
  if (time !== lastTimestamp.time) lastTimestamp = { time, text: new Date(time).toISOString() };
  return lastTimestamp.text;
}

/**
 * Logs faults that belong to no run. One that lasts, such as a store that is away, is logged once a
 * minute.
 */
export function reporterFor({ log }: Call): (error: unknown) => void {
  const logged = new Set<string>();
  let forgetAt = 0;
  return (error) => {
    if (Date.now() > forgetAt) {
      logged.clear();
      forgetAt = Date.now() + repeatAfterMs;
    }
    const text = [own(error, 'where'), messageOf(error)].filter(Boolean).join(': ');
    if (!logged.has(text)) log.error(text);
    logged.add(text);
  };
}
