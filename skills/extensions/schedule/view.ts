import type { Data } from '#core/data';
import { formatDuration } from '#core/duration';
import { formatTable } from '#kernel/cli/table';
import type { Timing } from '../timing/index.js';
import { iso, type Job, type Plan, type Slot } from './agenda.js';

/** A schedule as the commands give it. */
export interface ScheduleView
  extends Pick<Job, 'name' | 'origin' | 'overlap' | 'missed' | 'retries'> {
  ref: string;
  args: Data;
  cron?: string;
  timezone?: string;
  /** In milliseconds. */
  every?: number;
  at?: string;
  paused: boolean;
  next: string | null;
  last: Slot | null;
}

export function viewOf({ job, next, paused = false, last }: Plan): ScheduleView {
  const { name, origin, task, timing, overlap, missed, retries } = job;
  return {
    name,
    ref: task.ref,
    args: task.args,
    origin,
    ...timingView(timing),
    overlap,
    missed,
    retries,
    paused,
    next: next === null || paused ? null : iso(next),
    last: last ?? null,
  };
}

function timingView(timing: Timing): Pick<ScheduleView, 'cron' | 'timezone' | 'at' | 'every'> {
  if ('cron' in timing) return timing;
  if ('at' in timing) return { at: iso(timing.at) };
  return { every: timing.every };
}

export function scheduleTable(schedules: ScheduleView | ScheduleView[]): string {
  const rows = [schedules].flat().map(scheduleRow);
  return formatTable(['NAME', 'WHEN', 'NEXT', 'LAST', 'SKILL'], rows);
}

function scheduleRow(schedule: ScheduleView): unknown[] {
  const { name, ref, paused, last } = schedule;
  const next = paused ? 'paused' : localTime(schedule.next);
  const lastOutcome = last && `${localTime(last.slot)} ${last.status}`;
  return [name, describeTiming(schedule), next, lastOutcome, ref];
}

function describeTiming({ cron, timezone = '', every }: ScheduleView): string {
  if (cron) return `${cron} ${timezone}`;
  if (every) return `every ${formatDuration(every)}`;
  return 'once';
}

export function slotTable(slots: Slot[]): string {
  return formatTable(['SLOT', 'NAME', 'STATUS', 'TIME', 'RUN', 'NOTE'], slots.map(slotRow));
}

function slotRow({ name, slot, until, status, duration, run, error }: Slot): unknown[] {
  const time = duration === undefined ? '' : formatDuration(duration);
  const note = until ? `and all until ${localTime(until)}` : error;
  return [localTime(slot), name, status, time, run, note];
}

function localTime(time: string | null): string {
  // Swedish is the locale that writes local time in the ISO order.
  return time ? new Date(time).toLocaleString('sv') : '';
}
