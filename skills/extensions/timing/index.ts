import { SkillError } from 'agent-apps';
import { Cron } from 'croner';
import { parseDuration } from '#core/duration';
import { messageOf } from '#core/errors';

/** When a job is due. Times are milliseconds since 1970. */
export type Timing =
  { cron: string; timezone?: string } | { every: number; from: number } | { at: number };

/** A timing as people write it. */
export interface When {
  cron?: string;
  every?: string;
  at?: string;
  in?: string;
  timezone?: string;
}

const shortestInterval = 100;
const latestTime = Date.UTC(3000, 0);

function refuse(message: string): never {
  throw new SkillError('INVALID_ARGS', message);
}

export function parseTiming(when: When, now: number): Timing {
  const { cron, every, at, timezone } = when;
  if ([cron, every, at, when.in].filter((given) => given !== undefined).length !== 1)
    refuse('A job needs exactly one of cron, every, at and in');
  assertZone(timezone);
  if (cron !== undefined) return cronTiming(cron, timezone, now);
  if (every !== undefined) return { every: lengthOf(every, shortestInterval), from: now };
  if (at === undefined) return { at: now + lengthOf(when.in as string, 0) };
  const time = parseTime(at, timezone);
  return time > now ? { at: time } : refuse(`${at} has passed`);
}

/** An ISO 8601 date or time. Without an offset, it is in the given zone. */
export function parseTime(text: string, timezone: string | undefined): number {
  const [, day = '', time = '00:00', seconds = ':00', offset] =
    /^(\d{4}-\d\d-\d\d)(?:[T ]([01]\d:\d\d|2[0-3]:\d\d)(:\d\d(?:\.\d+)?)? ?(Z|[+-]\d\d:?\d\d)?)?$/.exec(
      text,
    ) ?? [];
  const local = `${day}T${time}${seconds}`;
  // The 30th of February would be read as a day in March.
  if (
    !new Date(`${local}Z`).toJSON()?.startsWith(day || '?') ||
    Number.isNaN(Date.parse(local + (offset ?? '')))
  )
    refuse(
      `"${text}" is not a time. Write it as 2030-01-31T09:00, with an offset or Z if you like`,
    );
  assertZone(timezone);
  return offset ? Date.parse(local + offset) : Number(new Cron(local, { timezone }).getOnce());
}

/** The first time that is later than `after`. */
export function nextTime(timing: Timing, after: number): number | undefined {
  if ('at' in timing) return timing.at > after ? timing.at : undefined;
  if ('cron' in timing) return cronOf(timing).nextRun(new Date(after))?.getTime();
  return (
    timing.from + Math.max(1, Math.floor((after - timing.from) / timing.every) + 1) * timing.every
  );
}

/** The last time up to `end`, given a `known` earlier one. It is found by halving, so a year of seconds costs little. */
export function lastTime(timing: Timing, known: number, end: number): number {
  let [found, limit] = [known, end];
  while ((nextTime(timing, found) ?? Infinity) <= end) {
    const middle = Math.floor((found + limit) / 2);
    const time = nextTime(timing, middle) ?? Infinity;
    if (time <= end) found = time;
    else limit = middle;
  }
  return found;
}

let recent: { key: string; cron: Cron } | undefined;

/** Only the latest is kept: ten thousand parsed patterns would take tens of megabytes. */
function cronOf({ cron, timezone }: { cron: string; timezone?: string }): Cron {
  const key = `${cron} ${timezone}`;
  if (recent?.key !== key) recent = { key, cron: new Cron(cron, { timezone }) };
  return recent.cron;
}

function cronTiming(cron: string, timezone: string | undefined, now: number): Timing {
  const timing = { cron: cron.trim(), timezone };
  try {
    if (!/^(@\w+|([^\s:]+\s+){4,5}[^\s:]+)$/.test(timing.cron))
      throw new Error('it needs five or six fields');
    if (nextTime(timing, now) === undefined) throw new Error('it never comes');
    return timing;
  } catch (error) {
    return refuse(`"${cron}" cannot be scheduled: ${messageOf(error).replace(/^Cron\w*: /, '')}`);
  }
}

const knownZones = new Set<string | undefined>([undefined]);

function assertZone(timeZone: string | undefined): void {
  try {
    if (!knownZones.has(timeZone)) new Intl.DateTimeFormat('en', { timeZone });
    knownZones.add(timeZone);
  } catch {
    refuse(`"${timeZone}" is not a time zone. They have names such as Europe/Paris`);
  }
}

/** A bare 15 would be taken for milliseconds. */
export function lengthOf(text: string, least: number): number {
  const ms = /[a-z] ?$/.test(text) ? parseDuration(text) : undefined;
  if (ms === undefined || Date.now() + ms > latestTime)
    refuse(`"${text}" is not a duration such as 90s, 15m or 1h30m`);
  return ms >= least ? Math.round(ms) : refuse(`${text} is too short: the least is ${least}ms`);
}
