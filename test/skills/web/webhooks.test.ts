import { createHmac } from 'node:crypto';
import { Webhook } from 'standardwebhooks';
import { describe, expect, test } from 'vitest';
import { js, main, project, schema, until } from '../../support/project.js';
import { backEnds, pause, projectOn, untilGo } from '../../support/stores.js';
import { listen, post } from '../../support/web.js';

const secret = `whsec_${Buffer.from('a key that is made up for tests').toString('base64')}`;
const note = (before = '') =>
  js(`${before} fs.appendFileSync('seen', args.n + ' ' + ctx.nonlocals.request.id + '\\n');`, {
    params: schema({ n: 'number' }),
  });
const hooks = (route, more) => ({
  web: { port: 0 },
  webhook: { routes: [{ path: '/hook', secret, ref: 'note', ...route }] },
  ...more,
});

function signed(id, body, { age = 0, key = secret } = {}) {
  const time = new Date(Date.now() - age * 1000);
  const signature = new Webhook(key).sign(id, time, body);
  return post(body, {
    'webhook-id': id,
    'webhook-timestamp': Math.floor(time / 1000),
    'webhook-signature': `v1,b2xk ${signature}`,
  });
}

describe.each(backEnds)('on %s', (backEnd) => {
  test('each id is handled once, by any of two servers, and nothing unverified is', async (context) => {
    const app = await projectOn(
      backEnd,
      context,
      { 'skills/note.skill.js': note() },
      hooks({}, { auth: { verify: [{ provider: 'token' }] } }),
    );
    const [one, two] = [await listen(app), await listen(app)];
    const refused = [
      post({ n: 9 }),
      { ...signed('b', '{"n":9}'), body: '{"n": 9}' },
      signed('c', '{"n":9}', { age: 400 }),
      signed('d', '{"n":9}', { age: -400 }),
      signed('e', '{"n":9}', { key: 'b3RoZXI=' }),
      signed('f', '{'),
      signed('g', '{"n":"x"}'),
      signed('h', JSON.stringify({ n: 9, pad: 'x'.repeat(5e6) })),
    ];
    expect(await Promise.all(refused.map((init) => one.status('/hook', init)))).toEqual([
      401, 401, 401, 401, 401, 400, 400, 413,
    ]);
    expect(
      await Promise.all(
        [one, two, one, two].map(({ status }) => status('/hook', signed('a', '{ "n": 1 }'))),
      ),
    ).toEqual([202, 202, 202, 202]);
    await until(async () => (await app.json('job-list --status ok')).length === 1);
    for (const id of ['a', 'g']) await two.status('/hook', signed(id, '{"n":2}'));
    await until(() => app.lines('seen').length > 1);
    await pause(700);
    expect(app.lines('seen')).toEqual(['1 a', '2 g']);
  });

  test('what got its 202 survives kill -9', async (context) => {
    const app = await projectOn(
      backEnd,
      context,
      { 'skills/note.skill.js': note(untilGo) },
      hooks(),
    );
    const first = await listen(app);
    expect(await first.status('/hook', signed('a', '{"n":1}'))).toBe(202);
    first.server.child.kill('SIGKILL');
    await first.server.done;
    app.write('go', '');
    await (await listen(app)).status('/hook', signed('a', '{"n":1}'));
    await until(() => app.has('seen'), 45_000);
    expect(app.lines('seen')).toEqual(['1 a']);
  });
});

test("GitHub's scheme, as JSON and as a form", async () => {
  const app = project({
    'main.skill.md': main(hooks({ scheme: 'github', secret: 'plain words' })),
    'skills/note.skill.js': note(),
  });
  const { status } = await listen(app);
  const deliver = (id, body, key = 'plain words') =>
    status(
      '/hook',
      post(body, {
        'x-github-delivery': id,
        'x-hub-signature-256': `sha256=${createHmac('sha256', key).update(body).digest('hex')}`,
      }),
    );
  const statuses = [
    await deliver('a', '{"n":9}', 'wrong'),
    await deliver('a', '{"n":1}'),
    await deliver('a', '{"n":1}'),
    await deliver('b', 'payload=%7B%22n%22%3A2%7D'),
  ];
  await until(() => app.lines('seen').length === 2);
  expect([statuses, app.lines('seen').sort()]).toEqual([
    [401, 202, 202, 202],
    ['1 a', '2 b'],
  ]);
});

test('a secret that is missing or cannot be used stops the start', async () => {
  const start = async (route) =>
    (await project({ 'main.skill.md': main(hooks({ ...route, ref: 'now' })) }).exits(2, 'serve'))
      .err;
  expect(await start({ secret: '${env.HOOK_SECRET}' })).toContain('needs the variable HOOK_SECRET');
  expect(await start({ secret: 'not base64!' })).toContain('must be base64');
});
