import { expect, test } from 'vitest';
import { echoMain, js, project } from '../support/project.js';

const unset = '${env.UNSET}';
const calls = {
  code: {},
  prompt: {},
  shell: { command: 'true' },
  'state-get': { key: 'a' },
  'event-emit': { topic: 'tea' },
  'hub-search': {},
};
const everything = Object.keys(calls);
const files = { 'skills/code.skill.js': js('return 1;'), 'skills/prompt.skill.md': 'Hello' };
const appWith = (settings, more = {}) =>
  project({ 'main.skill.md': echoMain(settings), ...files, ...more });

test.each([
  [{ event: unset }, ['event-emit']],
  [{ event: { routes: unset } }, ['event-emit']],
  [{ event: { routes: [{ topic: unset, ref: 'code' }] } }, ['event-emit']],
  [{ event: { routes: [{ topic: 'tea', ref: unset }] } }, ['event-emit']],
  [{ event: { routes: [{ topic: 'run.*', ref: unset }] } }, []],
  [{ store: unset }, ['state-get']],
  [{ store: { url: unset } }, ['state-get']],
  [{ store: { prefix: unset } }, []],
  [{ store: { 'keep-runs': unset, 'keep-for': unset } }, []],
  [{ model: { provider: 'echo', 'api-key': unset } }, ['prompt']],
  [{ model: { provider: 'echo', headers: { a: unset } } }, ['prompt']],
  [{ model: { provider: 'echo', fallback: [{ 'api-key': unset }] } }, []],
  [{ prices: { echo: { input: unset, output: 1 } } }, ['prompt']],
  [{ prices: { other: { input: unset, output: 1 } } }, []],
  [{ compile: unset }, ['prompt']],
  [{ sandbox: unset }, ['shell']],
  [{ mcp: { tea: { url: unset } } }, []],
  [{ hub: { registries: [unset] } }, ['hub-search']],
  [{ paths: ['./skills', unset] }, []],
  [{ session: { key: unset } }, []],
  [{ schedule: { jobs: [{ cron: unset }] } }, []],
  ...'web websocket webhook slack email auth roles deploy version mine'
    .split(' ')
    .map((key) => [{ [key]: unset }, []]),
  // A middleware is used by each call that has it in its chain.
  ...'cwd timeout retry cache trace durable debug profile otel directives'
    .split(' ')
    .map((key) => [{ [key]: unset }, ['code', 'prompt']]),
  [{ workspace: unset }, everything],
  [{ trust: { rules: [{ match: unset, policy: 'deny' }] } }, everything],
  [{ trust: { approvers: [unset] } }, everything],
  [{ budget: { cost: unset } }, everything],
])('%j fails %j', async (settings, expected) => {
  const app = appWith(settings);
  const failed = [];
  for (const [ref, args] of Object.entries(calls)) {
    await app.invoke(ref, args).catch(({ message }) => {
      const hasNoRegistry = ref === 'hub-search' && message.includes('has no registry');
      if (hasNoRegistry) return;
      expect(message).toContain('needs the variable UNSET');
      failed.push(ref);
    });
  }
  expect(failed).toEqual(expected);
});

test('what is skipped is warned of, and the other routes still hear of the run', async () => {
  const routes = [
    { topic: unset, ref: 'code' },
    { topic: 'run.end', ref: 'note' },
  ];
  const app = appWith(
    { event: { routes }, store: { 'keep-for': unset }, paths: ['./skills', unset] },
    { 'skills/note.skill.js': js("fs.writeFileSync('heard', args.topic);") },
  );
  const { err } = await app.exits(0, 'prompt');
  expect(err).toMatch(/route is left out.*event.routes.0.topic needs the variable UNSET/);
  expect(err).toMatch(/not journaled.*store.keep-for needs the variable UNSET/);
  expect(err).toMatch(/not searched.*paths.1 needs the variable UNSET/);
  expect(app.read('heard')).toBe('run.end');
});

test.each([
  { auth: { verify: [{ provider: 'oauth', issuer: 'http://127.0.0.1', audience: unset }] } },
  { roles: { rules: [{ match: '*', metadata: { budget: { cost: unset } } }] } },
  { webhook: { routes: [{ path: '/hook', ref: 'code', secret: unset }] } },
])('a server does not start without its guard: %j', async (settings) => {
  const web = { port: 0, routes: [{ method: 'GET', path: '/', ref: 'code' }] };
  const { code, err } = await appWith({ web, ...settings }).run('serve');
  expect(code).not.toBe(0);
  expect(err).toContain('needs the variable UNSET');
});
