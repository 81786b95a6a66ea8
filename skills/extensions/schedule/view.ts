import type { Data } from '#core/data';
import { formatDuration } from '#core/duration';
import { formatTable } from '#kernel/cli/table';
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
    ...{ name, ref: task.ref, args: task.args, origin },
    ...('cron' in timing
      ? timing
      : 'at' in timing
        ? { at: iso(timing.at) }
        : { every: timing.every }),
    ...{ overlap, missed, retries, paused },
    next: next === null || paused ? null : iso(next),
    last: last ?? null,
  };
}

// Swedish is the locale that writes local time in the ISO order.
const local = (time: string | null | undefined): string =>
  time ? new Date(time).toLocaleString('sv') : '';

export function scheduleTable(schedules: ScheduleView | ScheduleView[]): string {
  const rows = [schedules]
    .flat()
    .map(({ name, ref, cron, timezone = '', every, paused, next, last }) => {
      const when = cron ? `${cron} ${timezone}` : every ? `every ${formatDuration(every)}` : 'once';
      return [
        name,
        when,
        paused ? 'paused' : local(next),
        last && `${local(last.slot)} ${last.status}`,
        ref,
      ];
    });
  return formatTable(['NAME', 'WHEN', 'NEXT', 'LAST', 'SKILL'], rows);
}

export function slotTable(slots: Slot[]): string {
  const rows = slots.map(({ name, slot, until, status, duration, run, error }) => {
    const note = until ? `and all until ${local(until)}` : error;
    return [
      local(slot),
      name,
      status,
      duration === undefined ? '' : formatDuration(duration),
      run,
      note,
    ];
  });
  return formatTable(['SLOT', 'NAME', 'STATUS', 'TIME', 'RUN', 'NOTE'], rows);
}
