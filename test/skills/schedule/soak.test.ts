// `npm run soak` runs the long form.
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { until } from '../../support/project.js';
import { backEnds, declares, pause, projectOn, startServer, ticker } from '../../support/stores.js';

const jobs = 5;
const every = 500;
const slots = process.env.SOAK ? 500 : 60;

test.for(backEnds)(
  `four servers, killed at random, account for ${slots} slots on %s`,
  { timeout: 240_000 },
  async (backEnd, context) => {
    const declared = declares(
      ...Array.from({ length: jobs }, (_, n) => ({
        name: `j${n}`,
        every: `${every}ms`,
        overlap: 'allow',
        missed: 'all',
      })),
    );
    const app = await projectOn(backEnd, context, {
      'skills/tick.skill.js': ticker('await new Promise((r) => setTimeout(r, 300));', declared),
    });
    const servers = await Promise.all([1, 2, 3, 4].map(() => startServer(app)));
    const draws = fc.sample(fc.tuple(fc.nat(3), fc.nat(1000)), { unbiased: true });
    let kills = 0;
    for (const end = Date.now() + (slots / jobs) * every; Date.now() < end; kills++) {
      const [victim, wait] = draws[kills];
      await pause(500 + wait);
      servers[victim].child.kill('SIGKILL');
      servers[victim] = app.start('serve');
    }
    await until(() => servers.every(({ err }) => err.includes('Serving')));
    for (const { child } of servers) child.kill();
    expect(await Promise.all(servers.map(async ({ done }) => (await done).code))).toEqual([
      0, 0, 0, 0,
    ]);
    await app.exits(0, 'schedule-tick');

    const history = await app.json('schedule-history');
    const starts = app.lines('ticks');
    const keyOf = ({ name, slot }) => JSON.stringify({ name, slot });
    const having = (wanted) => history.filter(({ status }) => status === wanted).map(keyOf);
    expect(new Set(starts).size).toBe(starts.length);
    expect(starts).toEqual(expect.arrayContaining(having('run')));
    expect([...having('run'), ...having('interrupted')]).toEqual(expect.arrayContaining(starts));
    expect(having('run').length + having('interrupted').length).toBe(history.length);
    expect(history.length).toBeGreaterThanOrEqual(slots);
    for (const { name } of declared.schedule.jobs) {
      const times = history
        .filter((line) => line.name === name)
        .map(({ slot }) => Date.parse(slot));
      expect(new Set(times.slice(1).map((time, index) => times[index] - time))).toEqual(
        new Set([every]),
      );
    }
    const tally = `${history.length} slots, ${kills} kills, ${having('run').length} run, ${having('interrupted').length} interrupted`;
    if (process.env.SOAK) process.stderr.write(`${backEnd}: ${tally}\n`);
  },
);
