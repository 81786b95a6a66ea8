import { expect, test } from 'vitest';
import { js, main, project } from '../../support/project.js';

const note = js(
  "await new Promise((r) => setTimeout(r, 1200)); fs.appendFileSync('seen', JSON.stringify(args) + '\\n');",
);
const routed = (routes, files) =>
  project({
    'main.skill.md': main({ event: { routes: routes.map(([topic, ref]) => ({ topic, ref })) } }),
    'skills/note.skill.js': note,
    ...files,
  });
const seen = (app) => app.lines('seen').map((line) => JSON.parse(line));

test('a command waits for its subscribers, and does not share their failure', async () => {
  const bad = js("args.data.id = 0; throw new Error('no');");
  const app = routed(
    [
      ['order.*', 'bad'],
      ['order.*', 'none'],
      ['order.*', './skills/note.skill.js'],
      ['user', 'note'],
    ],
    { 'skills/bad.skill.js': bad },
  );
  const { out, err } = await app.exits(0, 'event-emit order.eu/paid --data {"id":7}');
  expect([JSON.parse(out), seen(app)]).toEqual([
    { subscribers: 3 },
    [{ topic: 'order.eu/paid', data: { id: 7 } }],
  ]);
  expect([
    err.includes('bad has failed on order.eu/paid: no'),
    err.includes('none has failed'),
  ]).toEqual([true, true]);
});

test('the runtime tells of runs, but not of their calls, its own commands or subscribers', async () => {
  const app = routed([['run.*', 'note']], {
    'skills/outer.skill.js': js("return ctx.manager.invoke('inner', args);"),
    'skills/inner.skill.js': js("if (args.fail) throw new Error('no'); return 1;"),
  });
  await app.exits(0, 'outer');
  await app.exits(0, 'skill-list');
  await app.exits(1, 'outer --fail yes');
  expect(seen(app)).toMatchObject([
    { topic: 'run.start', data: { skill: 'outer' } },
    { topic: 'run.end', data: { result: 1 } },
    { topic: 'run.start' },
    {
      topic: 'run.fail',
      data: { args: { fail: 'yes' }, error: { code: 'FAILED', message: 'no' } },
    },
  ]);
});

test('a wrapper that only passes a built-in command on is not told of either', async () => {
  const app = routed([['run.*', 'note']], {
    'skills/state-list.skill.js':
      "export default (ctx, args) => ctx.manager.invoke('$super', args);\n",
  });
  await app.exits(0, 'state-list');
  expect(app.has('seen')).toBe(false);
});

test.each([1, 2])('events that set off %i more each are stopped', async (count) => {
  const app = routed(Array(count).fill(['ping', 'echo']), {
    'skills/echo.skill.js': js("await ctx.manager.invoke('event-emit', args);"),
  });
  expect((await app.exits(0, 'event-emit ping')).err).toContain('past the limit');
});

test('routes in the wrong place or shape are reported', async () => {
  const app = project({
    'main.skill.md': main({ event: { routes: [{ topic: 'a' }] } }),
    'a.skill.js': js('', { event: { routes: [] } }),
  });
  expect((await app.exits(1, 'skill-check')).out).toMatch(
    /only in the project's main skill.*a topic and a ref/,
  );
});
