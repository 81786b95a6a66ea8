import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { Agenda } from '../../../skills/extensions/schedule/agenda.js';
import {
  lastTime,
  nextTime,
  parseTime,
  parseTiming,
} from '../../../skills/extensions/timing/index.js';

const day = 86_400_000;

function agendaOf(settings = {}) {
  const job = {
    name: 'a',
    timing: { every: 10_000, from: 0 },
    overlap: 'skip',
    missed: 'once',
    retries: 0,
    ...settings,
  };
  const agenda = new Agenda({ job, next: null, open: [] });
  agenda.define(job, 0);
  return agenda;
}

describe('times', () => {
  test.each([
    'Europe/Paris',
    'America/New_York',
    'America/Santiago',
    'Australia/Lord_Howe',
    'Africa/Cairo',
  ])('a daily job comes once on each day of a year in %s, whenever one asks', (timezone) => {
    const dayOf = new Intl.DateTimeFormat('sv', { timeZone: timezone }).format;
    for (const cron of ['0 0 * * *', '30 1 * * *', '15 2 * * *', '30 23 * * *']) {
      const timing = { cron, timezone };
      const times = [nextTime(timing, Date.UTC(2027, 0))];
      while (times.length < 365) times.push(nextTime(timing, times.at(-1)));
      expect([new Set(times.map(dayOf)).size, Math.round((times[364] - times[0]) / day)]).toEqual([
        365, 364,
      ]);
      for (const [index, time] of times.slice(0, -1).entries()) {
        if (times[index + 1] - time === day && time - times[index - 1] === day) continue;
        for (let now = time; now < times[index + 1]; now += 600_000) {
          expect(nextTime(timing, now)).toBe(times[index + 1]);
        }
      }
    }
  });

  test('the last time is the one that stepping would reach', () => {
    const timings = fc.constantFrom(
      { every: 7_000_001, from: 0 },
      { cron: '0 */5 * * 1-5' },
      { cron: '30 2 * * *', timezone: 'Europe/Paris' },
    );
    fc.assert(
      fc.property(timings, fc.nat(365), fc.nat(9 * day), (timing, days, span) => {
        const first = nextTime(timing, Date.UTC(2027, 0) + days * day);
        let last = first;
        while (nextTime(timing, last) <= first + span) last = nextTime(timing, last);
        expect(lastTime(timing, first, first + span)).toBe(last);
      }),
    );
  });

  test.each([
    ['2030-01-31', 'UTC', '2030-01-31T00:00:00.000Z'],
    ['2030-07-01 09:00', 'Europe/Paris', '2030-07-01T07:00:00.000Z'],
    ['2030-07-01T09:00:01.5-02:00', 'Europe/Paris', '2030-07-01T11:00:01.500Z'],
  ])('%s in %s', (text, zone, expected) =>
    expect(new Date(parseTime(text, zone)).toISOString()).toBe(expected),
  );

  test.each([
    [{}, 'exactly one'],
    [{ in: '1h', every: '1h' }, 'exactly one'],
    [{ cron: '0 0 30 2 *' }, 'never comes'],
    [{ cron: '* * *' }, 'five or six'],
    [{ cron: '2999-01-01T00:00:00' }, 'five or six'],
    [{ every: '1h', timezone: 'Mars/Base' }, 'not a time zone'],
    [{ every: '15' }, 'not a duration'],
    [{ in: '99999999w' }, 'not a duration'],
    [{ every: '0s' }, 'too short'],
    [{ at: '2999-02-30' }, 'not a time'],
    [{ at: 'tomorrow' }, 'not a time'],
    [{ at: '2001-01-01' }, 'has passed'],
  ])('%j is refused', (when, why) => expect(() => parseTiming(when, Date.now())).toThrow(why));
});

describe('an agenda', () => {
  test.each([
    ['once', 39_000, [30_000], 2],
    ['skip', 39_000, [], 3],
    ['skip', 31_000, [30_000], 2],
    ['all', 39_000, [10_000, 20_000, 30_000], 0],
  ])('with missed: %s, at %i', (missed, now, open, dropped) => {
    const agenda = agendaOf({ missed });
    agenda.advance(now);
    expect(agenda.plan.open.map(({ slot }) => slot)).toEqual(open);
    expect([agenda.ended.map(({ status }) => status), agenda.plan.next]).toEqual([
      Array(dropped).fill('missed'),
      40_000,
    ]);
  });

  test('takes a few lines for ten years of seconds', () => {
    const agenda = agendaOf({ timing: { cron: '* * * * * *' } });
    agenda.advance(3650 * day);
    expect([agenda.ended.length, Date.parse(agenda.ended[100].until)]).toEqual([
      101,
      3650 * day - 1000,
    ]);
  });

  test('accounts for every slot once, and never asks for attention with nothing to do', () => {
    const settings = fc.record({
      overlap: fc.constantFrom('skip', 'queue', 'allow'),
      missed: fc.constantFrom('once', 'skip', 'all'),
      retries: fc.nat(2),
    });
    const steps = fc.array(
      fc.tuple(fc.oneof(fc.nat(15_000), fc.nat(3e6)), fc.constantFrom('run', 'failed', undefined)),
    );
    fc.assert(
      fc.property(settings, steps, (job, moves) => {
        const agenda = agendaOf(job);
        const { plan } = agenda;
        let now = 0;
        for (const [wait, status] of moves) {
          now += wait;
          const held = plan.open.filter(({ holder }) => holder);
          for (const { holder } of held) holder.seen = now;
          if (status && held[0]) agenda.end(held[0], { status }, now);
          agenda.advance(now);
          for (const slot of agenda.startable()) {
            if (slot.notBefore <= now) slot.holder = { started: now, seen: now };
          }
          expect(agenda.wake).toBeGreaterThan(now);
          if (job.overlap !== 'allow') {
            expect(plan.open.filter(({ holder }) => holder).length).toBeLessThan(2);
          }
        }
        const firsts = [...agenda.ended, ...plan.open.map((slot) => agenda.lineOf(slot))].filter(
          ({ attempt = 1 }) => attempt === 1,
        );
        const count = firsts.reduce(
          (sum, { slot, until = slot }) =>
            sum + 1 + (Date.parse(until) - Date.parse(slot)) / 10_000,
          0,
        );
        expect([count, new Set(firsts.map(({ slot }) => slot)).size]).toEqual([
          plan.next / 10_000 - 1,
          firsts.length,
        ]);
      }),
    );
  });
});
