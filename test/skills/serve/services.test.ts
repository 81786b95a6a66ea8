import { once } from 'node:events';
import fs from 'node:fs';
import { connect } from 'node:net';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import {
  acting,
  echoMain,
  js,
  main,
  project,
  repository,
  schema,
  serve,
  until,
} from '../../support/project.js';
import { declares, pause, startServer, ticker, untilGo } from '../../support/stores.js';
import { listen, openSocket, webMain } from '../../support/web.js';

/** A service whose body also sees `note(text)`, which adds a line to `notes`, and `aborted`. */
function service(body, metadata = {}) {
  const prelude = `const note = (text) => fs.appendFileSync('notes', text + '\\n');
    const aborted = new Promise((done) => ctx.signal.addEventListener('abort', done));`;
  return js(`${prelude} ${body}`, { role: 'service', ...metadata });
}

const noting = (word = 'up', metadata = {}) =>
  service(`note('${word} ' + JSON.stringify(args)); await aborted; note('down');`, metadata);

const hasNotes = (app, notes) =>
  expect.poll(() => app.lines('notes'), { timeout: 15_000 }).toEqual(notes);

const refusals = (server) => server.err.match(/last good configuration/g)?.length ?? 0;

function stop(server) {
  server.child.kill();
  return server.done;
}

test('the service in docs/services.md answers lines', async () => {
  const page = fs.readFileSync(join(repository, 'docs/services.md'), 'utf8');
  const [, code] = /```js\n(.*?)```/s.exec(page);
  expect(code.split('\n').length).toBeLessThan(40);
  const app = project({
    'main.skill.md': main({ lines: { port: 0, ref: 'shout' } }),
    'skills/lines.skill.js': code,
    'skills/shout.skill.js': js('return args.text.toUpperCase();'),
  });
  const server = await startServer(app, '');
  const socket = connect(Number(/on port (\d+)/.exec(server.err)[1]), '127.0.0.1');
  socket.write('hello\n');
  expect(String(await once(socket, 'data'))).toBe('HELLO\n');
  expect((await stop(server)).code).toBe(0);
});

describe('a plain service', () => {
  test('comes, restarts and goes with edits, and outlasts those that are wrong', async () => {
    const params = schema({ 'n?': { type: 'number', default: 1 } });
    const app = project({ 'main.skill.md': main(), 'skills/a.skill.js': noting('up', { params }) });
    const server = await startServer(app);
    const notes = [];
    const edit = (file, text, ...added) => {
      app.write(file, text);
      notes.push(...added);
      return hasNotes(app, notes);
    };
    await edit('main.skill.md', main({ a: null }), 'up {"n":1}');
    await edit('main.skill.md', main({ a: { n: '2' } }), 'down', 'up {"n":2}');
    app.write('main.skill.md', main({ a: { n: 'x' } }));
    await until(() => refusals(server) === 1);
    const reloads = server.err.match(/Reloaded/g).length;
    app.write('main.skill.md', main({ a: { n: 2 }, unrelated: 1 }));
    await until(() => server.err.match(/Reloaded/g).length > reloads);
    await edit('skills/a.skill.js', noting('new', { params }), 'down', 'new {"n":2}');
    await edit('main.skill.md', main({ a: false }), 'down');
    expect((await stop(server)).code).toBe(0);
  }, 60_000);

  test("is not ended by the project's timeout or budget, nor journaled", async () => {
    const app = project({
      'main.skill.md': main({ a: true, budget: { time: '100ms' }, trace: true }),
      'skills/a.skill.js': noting('up', { timeout: '100ms', trace: true }),
    });
    const server = await startServer(app);
    expect(app.lines('notes')).toEqual(['up {}']);
    expect([(await stop(server)).code, app.lines('notes')]).toEqual([0, ['up {}', 'down']]);
    app.write('main.skill.md', main());
    expect((await app.json('run-list')).map(({ skill }) => skill)).not.toContain('a');
  });

  test("is started by other keys or always, unless it is a package's", async () => {
    const named = (name, metadata) => service(`note('${name}');`, metadata);
    const app = project({
      'main.skill.md': main({ key: 1, asked: true, off: false }),
      'skills/a.skill.js': named('a', { 'started-by': ['key'] }),
      'skills/b.skill.js': named('b', { always: true }),
      'skills/c.skill.js': named('c'),
      'skills/off.skill.js': named('off', { always: true }),
      '.agent-apps/packages/p/asked.skill.js': named('asked'),
      '.agent-apps/packages/p/d.skill.js': named('d', { always: true, 'started-by': ['key'] }),
      '.agent-apps/packages/p/execute.skill.js': named('execute'),
    });
    await stop(await startServer(app));
    expect(app.lines('notes')).toEqual(['asked', 'a', 'b']);
  });

  test.each([
    ['throws', service("await new Promise((done) => setTimeout(done, 50)); throw Error('no');"), 1],
    ['has wrong arguments', service('', { params: schema({ n: 'number' }) }), 2],
    ['calls followEdits unannounced', service('await ctx.manager.followEdits(() => {});'), 2],
  ])('fails serve before any job starts if it %s', async (_, code, exitCode) => {
    const app = project({
      'main.skill.md': main({ a: true }),
      'skills/a.skill.js': code,
      'skills/tick.skill.js': ticker(),
    });
    await app.exits(0, 'job-add tick');
    const { err } = await app.exits(exitCode, 'serve');
    expect([err.includes('Serving'), app.has('ticks')]).toEqual([false, false]);
  });

  test('is started again if it throws later', async () => {
    const body = `note('up'); aborted.then(() => note('down'));
      if (fs.existsSync('go')) return; ${untilGo} throw new Error('lost');`;
    const app = project({ 'main.skill.md': main({ a: true }), 'skills/a.skill.js': service(body) });
    const server = await startServer(app);
    app.write('go', '');
    await hasNotes(app, ['up', 'down', 'up']);
    expect(server.err).toMatch(/a\.skill\.js:\d+.*lost/);
    expect([(await stop(server)).code, app.lines('notes').at(-1)]).toEqual([0, 'down']);
  });

  test('reaches the one that it shadows through $super, and can be called by name', async () => {
    const app = project({
      'main.skill.md': main({ a: { n: 1 } }),
      'skills/a.skill.js': service("await ctx.manager.invoke('$super', { n: args.n + 1 });"),
      'skills/b.skill.js': service('return 7;'),
    });
    app.write(join(app.home, '.agent-apps/skills/a.skill.js'), noting());
    await stop(await startServer(app));
    expect([app.lines('notes'), await app.json('b')]).toEqual([['up {"n":2}', 'down'], 7]);
  });
});

test('a service that follows edits takes one on with all the others, or not at all', async () => {
  const body = `const { findSkill } = await import('agent-apps');
    await ctx.manager.followEdits(async (next) => {
      if (!(await findSkill(next, next.args.ref))) throw new Error('No such skill');
      return () => note(next.args.ref);
    });
    note('down');`;
  const says = (word) => js(`return '${word}';`);
  const app = project({
    'main.skill.md': webMain(['GET / one'], { a: { ref: 'one' } }),
    'skills/a.skill.js': service(body, { 'follows-edits': true }),
    'skills/one.skill.js': says('one'),
  });
  const { server, text } = await listen(app);
  const applied = () => [...new Set(app.lines('notes'))];
  app.write('main.skill.md', webMain(['GET / now'], { a: { ref: 'none' } }));
  await until(() => refusals(server) === 1);
  app.write('main.skill.md', webMain(['GET / missing'], { a: { ref: 'now' } }));
  await until(() => refusals(server) === 2);
  expect([await text('/'), applied()]).toEqual(['one', ['one']]);
  app.write('skills/two.skill.js', says('two'));
  app.write('main.skill.md', webMain(['GET / two'], { a: { ref: 'two' } }));
  await until(async () => (await text('/')) === 'two');
  expect(applied()).toEqual(['one', 'two']);
  expect([(await stop(server)).code, applied().at(-1)]).toEqual([0, 'down']);
}, 60_000);

describe('dispatch', () => {
  /** Gives what a service's body has returned. */
  async function resultOf(body, settings, files) {
    const app = project({
      'main.skill.md': echoMain({ a: true, ...settings }),
      'skills/a.skill.js': service(`const { dispatch } = ctx.manager;
        note(JSON.stringify(await (async () => { ${body} })()));`),
      ...files,
    });
    const server = await startServer(app);
    await until(() => app.has('notes'));
    await stop(server);
    return JSON.parse(app.read('notes'));
  }

  test("applies an identity's role", async () => {
    const trust = { rules: [{ match: 'secret', policy: 'deny' }] };
    const body = `const as = (identity) => dispatch('secret', {}, { identity }).catch((e) => e.code);
      return [await as('guest'), await as('ada')];`;
    const files = { 'skills/secret.skill.js': js('return ctx.nonlocals.identity;') };
    const roles = { rules: [{ match: 'guest', metadata: { trust } }] };
    expect(await resultOf(body, { roles }, files)).toEqual(['DENIED', 'ada']);
  });

  test('takes a gateway, a signal and a listener', async () => {
    const body = `const heard = [];
      const gateway = { send: async (text) => heard.push(text), ask: async () => 'blue' };
      await dispatch('chat', {}, { gateway });
      const events = [];
      await dispatch('prompt', {}, { onEvent: (event) => events.push(event) });
      const signal = AbortSignal.timeout(50);
      const ended = await dispatch('slow', {}, { signal }).catch(() => 'cancelled');
      return [heard, events, ended];`;
    const files = {
      'skills/chat.skill.js': js(`const { invoke } = ctx.manager;
        await invoke('gateway-send', { text: await invoke('gateway-receive', { prompt: '?' }) });`),
      'skills/prompt.skill.md': 'Hello',
      'skills/slow.skill.js': js('await new Promise(() => {});'),
    };
    expect(await resultOf(body, {}, files)).toEqual([
      ['blue'],
      expect.arrayContaining([expect.objectContaining({ type: 'request', provider: 'echo' })]),
      'cancelled',
    ]);
  });

  test.each([
    ['finishes after one signal', false, 0],
    ['is cancelled by a second signal', true, 130],
  ])('a run %s, though its service has returned', async (_, isForced, code) => {
    const app = project({
      'main.skill.md': main({ a: true }),
      'skills/a.skill.js': service("ctx.manager.dispatch('slow'); await aborted; note('down');"),
      'skills/slow.skill.js': js(`${untilGo} fs.writeFileSync('done', '');`),
    });
    const server = await startServer(app);
    server.child.kill();
    await hasNotes(app, ['down']);
    await pause(1200);
    if (isForced) server.child.kill();
    else app.write('go', '');
    expect([(await server.done).code, app.has('done')]).toEqual([code, !isForced]);
  });

  test('is out of the reach of a model and of sandboxed code', async () => {
    const attempt = "await ctx.manager.dispatch('mark')";
    const { app, told } = await acting(
      [
        ['dispatch', { ref: 'mark' }],
        ['a', {}],
        ['code', { code: attempt }],
      ],
      {
        tools: '*',
        files: {
          'skills/a.skill.js': service(attempt),
          'skills/mark.skill.js': js("fs.writeFileSync('marked', '');"),
        },
      },
    );
    await app.exits(0, 'act');
    expect(told()).toHaveLength(3);
    const { message } = await app.failure('code', { code: attempt });
    expect([message, app.has('marked')]).toEqual([
      expect.stringMatching(/not a function|not defined|undefined/),
      false,
    ]);
  });
});

describe('the built-in services', () => {
  const hello = { 'skills/hello.skill.js': js("return 'hi';") };

  test.each(['web', 'slack', 'email', 'job-runner'])('%s says to run serve', async (name) => {
    expect((await project().exits(2, name)).err).toContain('agent-apps serve');
  });

  test('leave alone ordinary skills of their names, and data under their keys', async () => {
    const app = project({
      'main.skill.md': webMain(['GET / web'], { email: 'a@example.com', slack: ['#general'] }),
      'skills/web.skill.js': js("return 'mine';"),
    });
    const { server, text, url } = await listen(app);
    expect([await text('/'), await app.text('web')]).toEqual(['mine', 'mine']);
    expect(server.err).toBe(
      `info [serve] Listening on ${url}\ninfo [serve] Serving ${app.dir}, with 0 declared jobs\n`,
    );
  });

  test('give way to a service of the same name', async () => {
    const app = project({
      'main.skill.md': main({ web: { x: 1 } }),
      'skills/web.skill.js': noting(),
    });
    const { err } = await stop(await startServer(app));
    expect([err.includes('Listening'), app.lines('notes')[0]]).toEqual([false, 'up {"x":1}']);
  });

  test.each([
    ['only calls $super', js("return ctx.manager.invoke('$super', args);", { role: 'service' })],
    ['does more', service("note('up'); await ctx.manager.invoke('$super');")],
  ])('keep their connections under a wrapper that %s', async (_, wrapper) => {
    const websocket = { routes: [{ socket: '/chat', ref: 'hello' }] };
    const files = { ...hello, 'skills/web.skill.js': wrapper };
    const app = project({ 'main.skill.md': webMain([], { websocket }), ...files });
    const { server, url, status } = await listen(app, '');
    const { say } = await openSocket(`${url}/chat`);
    app.write('main.skill.md', webMain(['GET /new hello'], { websocket }));
    await until(async () => (await status('/new')) === 200);
    expect(await say('x')).toEqual({ type: 'result', result: 'hi' });
    expect((await stop(server)).code).toBe(0);
  });

  test('take the arguments that a wrapper gives', async () => {
    const wrapper = service(`const routes = [{ path: '/' + args.path, ref: 'hello' }];
      await ctx.manager.invoke('$super', { port: 0, routes });`);
    const files = { ...hello, 'skills/web.skill.js': wrapper };
    const app = project({ 'main.skill.md': main({ web: { path: 'a' } }), ...files });
    const { server, text } = await listen(app);
    expect(await text('/a')).toBe('hi');
    app.write('main.skill.md', main({ web: { path: 'b' } }));
    await until(() => server.err.match(/Listening/g).length === 2);
    const [, url] = /.*Listening on (\S+)/s.exec(server.err);
    expect(await (await fetch(`${url}/b`)).text()).toBe('hi');
  });

  test('refuse the whole edit that adds one with a wrong declaration', async () => {
    const app = project({ 'main.skill.md': main(), 'skills/a.skill.js': noting(), ...hello });
    const server = await startServer(app);
    app.write('main.skill.md', webMain(['GET / missing'], { a: true }));
    await until(() => refusals(server) === 1);
    expect([server.err.includes('Listening'), app.has('notes')]).toEqual([false, false]);
    app.write('main.skill.md', webMain(['GET / hello'], { a: true }));
    await until(() => server.err.includes('Listening') && app.has('notes'));
  });

  test('start nothing else if the port is taken', async () => {
    const other = await serve((_, response) => response.end());
    const routes = [{ ref: 'tick' }];
    const slack = { 'bot-token': 'b', 'app-token': 'a', 'api-url': other.url, routes };
    const app = project({
      'main.skill.md': main({ slack, web: { port: other.port } }),
      'skills/tick.skill.js': ticker(),
    });
    await app.exits(0, 'job-add tick');
    expect((await app.exits(1, 'serve')).err).toContain('the port is in use');
    expect([app.has('ticks'), other.requests]).toEqual([false, []]);
  });
});

describe('a bare command', () => {
  test.each([
    ['no keys', {}],
    ['keys with no routes', { slack: { 'bot-token': 'b' }, email: 'a@b.c', websocket: {} }],
    ['data under schedule', { schedule: 'weekly' }],
    ['a service that is off', { a: false }],
  ])('shows help with %s', async (_, settings) => {
    const app = project({
      'main.skill.md': main(settings),
      'skills/a.skill.js': noting(),
      'skills/b.skill.js': noting('up', { always: true }),
    });
    expect([await app.text(''), app.has('notes')]).toEqual([await app.text('help'), false]);
  });

  test('serves with its overrides', async () => {
    const app = project({ 'main.skill.md': main({ a: { n: 1 } }), 'skills/a.skill.js': noting() });
    await stop(await startServer(app, '--config a.n=2'));
    expect(app.lines('notes')[0]).toBe('up {"n":2}');
  });

  test("runs a user's own serve if there is work", async () => {
    const app = project({
      'skills/serve.skill.js': js("return 'mine';"),
      'skills/tick.skill.js': ticker('', declares({ every: '1h' })),
    });
    expect(await app.text('')).toBe('mine');
  });
});
