import { type Call, formatDuration, messageOf, own, shorten } from '#kernel';

const quietMs = 60_000;

/** An error as a job's record keeps it. */
export function describeError(error: unknown, { host }: Call): string {
  return shorten(host.logger.secrets.maskText(`${own(error, 'code') ?? 'FAILED'}: ${messageOf(error)}`), 2000);
}

/** The one line of a run. */
export function logRun({ log }: Call, what: string, started: number, error?: string): void {
  const time = formatDuration(Date.now() - started);
  if (error === undefined) log.info(`${new Date().toISOString()} ${what} ran in ${time}`);
  else log.warn(`${new Date().toISOString()} ${what} failed after ${time}: ${error}`);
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
