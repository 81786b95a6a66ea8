import type { Context } from 'agent-apps';
import { nextTime, parseTime, parseTiming } from '../timing/index.js';

export const frontmatter = {
  name: 'schedule-next',
  description: 'Give the coming times of a cron expression, in UTC',
  metadata: {
    tags: ['read'],
    params: {
      type: 'object',
      properties: {
        cron: { type: 'string' },
        timezone: { type: 'string', description: "Default: the machine's" },
        from: { type: 'string', description: 'Default: now' },
        count: { type: 'integer', minimum: 1, maximum: 10000, default: 5 },
      },
      required: ['cron'],
      additionalProperties: false,
      'x-positional': ['cron'],
    },
  },
};

interface Args {
  cron: string;
  timezone?: string;
  from?: string;
  count: number;
}

export default function scheduleNext(
  _ctx: Context,
  { cron, timezone, from, count }: Args,
): string[] {
  const start = from === undefined ? Date.now() : parseTime(from, timezone);
  const timing = parseTiming({ cron, timezone }, start);
  const times: string[] = [];
  let time = nextTime(timing, start);
  while (time !== undefined && times.length < count) {
    times.push(new Date(time).toISOString());
    time = nextTime(timing, time);
  }
  return times;
}
