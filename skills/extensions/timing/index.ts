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

const minIntervalMs = 100;
const latestTime = Date.UTC(3000, 0);

/** It captures the day, the hours and minutes, the seconds, and the offset. */
const isoTimePattern =
  /^(\d{4}-\d\d-\d\d)(?:[T ]([01]\d:\d\d|2[0-3]:\d\d)(:\d\d(?:\.\d+)?)? ?(Z|[+-]\d\d:?\d\d)?)?$/;

/** A nickname such as `@daily`, or five or six fields. croner would take a colon for a date. */
const cronPattern = /^(@\w+|([^\s:]+\s+){4,5}[^\s:]+)$/;

function refuse(message: string): never {
  throw new SkillError('INVALID_ARGS', message);
}

export function parseTiming(when: When, now: number): Timing {
  const { cron, every, at, timezone } = when;
  const choices = [cron, every, at, when.in].filter((choice) => choice !== undefined);
  if (choices.length !== 1) refuse('A job needs exactly one of cron, every, at and in');
  assertZone(timezone);
  if (cron !== undefined) return cronTiming(cron, timezone, now);
  if (every !== undefined) return { every: lengthOf(every, minIntervalMs), from: now };
  if (at === undefined) return { at: now + lengthOf(when.in as string, 0) };
  const time = parseTime(at, timezone);
  if (time > now) return { at: time };
  return refuse(`${at} has passed`);
}

/** Reads an ISO 8601 date or time. Without an offset, it is in the given zone. */
export function parseTime(text: string, timezone: string | undefined): number {
  const [, day, time = '00:00', seconds = ':00', offset = ''] = isoTimePattern.exec(text) ?? [];
  const local = `${day}T${time}${seconds}`;
  // `Date` would read the 30th of February as a day in March.
  const isRealDay = day !== undefined && new Date(`${local}Z`).toJSON()?.startsWith(day);
  if (!isRealDay || Number.isNaN(Date.parse(local + offset))) {
    refuse(
      `"${text}" is not a time. Write it as 2030-01-31T09:00, with an offset or Z if you like`,
    );
  }
  assertZone(timezone);
  if (offset) return Date.parse(local + offset);
  return Number(new Cron(local, { timezone }).getOnce());
}

/** The first time that is later than `after`. */
export function nextTime(timing: Timing, after: number): number | undefined {
  if ('at' in timing) return timing.at > after ? timing.at : undefined;
  if ('cron' in timing) return cronOf(timing).nextRun(new Date(after))?.getTime();
  const { from, every } = timing;
  const intervalsPassed = Math.max(0, Math.floor((after - from) / every));
  return from + (intervalsPassed + 1) * every;
}

/**
 * The last time up to `end`, given an `earlier` one. It is a binary search, so a year of seconds
 * costs little.
 */
export function lastTime(timing: Timing, earlier: number, end: number): number {
  let latest = earlier;
  let upperBound = end;
  while ((nextTime(timing, latest) ?? Infinity) <= end) {
    const middle = Math.floor((latest + upperBound) / 2);
    const time = nextTime(timing, middle) ?? Infinity;
    if (time <= end) {
      latest = time;
    } else {
      upperBound = middle;
    }
  }
  return latest;
}

/** Only one is cached, since ten thousand parsed patterns would take tens of megabytes. */
let lastParsed: { key: string; cron: Cron } | undefined;

function cronOf({ cron, timezone }: { cron: string; timezone?: string }): Cron {
  const key = `${cron} ${timezone}`;
  if (lastParsed?.key !== key) lastParsed = { key, cron: new Cron(cron, { timezone }) };
  return lastParsed.cron;
}

function cronTiming(cron: string, timezone: string | undefined, now: number): Timing {
  const timing = { cron: cron.trim(), timezone };
  try {
    if (!cronPattern.test(timing.cron)) throw new Error('it needs five or six fields');
    if (nextTime(timing, now) === undefined) throw new Error('it never comes');
    return timing;
  } catch (error) {
    const reason = messageOf(error).replace(/^Cron\w*: /, '');
    return refuse(`"${cron}" cannot be scheduled: ${reason}`);
  }
}

const validZones = new Set<string>();

function assertZone(timeZone: string | undefined): void {
  if (timeZone === undefined || validZones.has(timeZone)) return;
  try {
    new Intl.DateTimeFormat('en', { timeZone });
  } catch {
    refuse(`"${timeZone}" is not a time zone. They have names such as Europe/Paris`);
  }
  validZones.add(timeZone);
}

/** Reads a duration as milliseconds. It must have a unit, or a bare 15 would mean 15 ms. */
export function lengthOf(text: string, minMs: number): number {
  const hasUnit = /[a-z] ?$/.test(text);
  const ms = hasUnit ? parseDuration(text) : undefined;
  if (ms === undefined || Date.now() + ms > latestTime) {
    refuse(`"${text}" is not a duration such as 90s, 15m or 1h30m`);
  }
  if (ms < minMs) refuse(`${text} is too short: the least is ${minMs}ms`);
  return Math.round(ms);
}
