import fs from 'node:fs';
import { format, inspect } from 'node:util';
import { describe, expect, test } from 'vitest';
import { Secrets } from '../../src/core/secrets.js';
import { quoteWords, shorten } from '../../src/core/text.js';
import { js, main, model, project, repository, schema } from '../support/project.js';

test.each([
  ['SHOP_KEY', 'moonflower', true],
  ['DB_PASS', 'sunflower', true],
  ['PGPASSWORD', 'sunflower', true],
  ['MYSQL_PWD', 'sunflower', true],
  ['SECRET_KEY_BASE', 'sunflower', true],
  ['DB_PASSWORD', 'production', true],
  ['SORT_KEY', 'created', false],
  ['TOKEN_TYPE', 'bearer', false],
  ['STAGE_KEY', 'production', false],
  ['USE_AUTH', 'disabled', false],
  ['HAS_TOKEN', 'true', false],
  ['PWD', '/some/folder', false],
])('%s=%s is masked: %s', (name, value, isMasked) => {
  const secrets = new Secrets();
  secrets.learnEnv({ [name]: value });
  expect(secrets.maskText(value)).toBe(isMasked ? '***' : value);
});

test('the password of a URL is masked by itself too', () => {
  const secrets = new Secrets();
  secrets.learnEnv({ A: 'redis://u:sun%20flower@h', B: 'postgres://postgres:postgres@h' });
  expect(secrets.maskText('sun flower, postgres')).toBe('***, postgres');
});

test('a secret is masked however a text has been quoted, encoded or cut', () => {
  const changes = [
    (text) => JSON.stringify(text),
    (text) => JSON.stringify(JSON.stringify(text)),
    (text) => inspect({ text }),
    (text) => inspect(text, { maxStringLength: 30 }),
    (text) => format('%j', text),
    (text) => encodeURIComponent(text),
    (text) => String(new URLSearchParams({ text })),
    (text) => quoteWords([text]),
    (text) => shorten(text, 30),
    (text) => shorten(JSON.stringify(text), 30),
    (text) => text.split('\n')[0],
  ];
  const joints = ['"', "'", '\\', '\n', '  ', '\t', '&', '/', '%', 'é', '$&'];
  for (const first of joints) {
    for (const second of joints) {
      const secret = `qzqzqzqz${first}qzxqzxqzx${second}qzyqzyqzyqzy`;
      const secrets = new Secrets();
      secrets.add(secret);
      for (const change of changes) {
        expect(secrets.maskText(change(`it is ${secret}`)), `${change}`).not.toContain('qz');
      }
    }
  }
});

test('secret arguments are found at any depth of params', () => {
  const secrets = new Secrets();
  const params = {
    properties: {
      pin: { writeOnly: true },
      logins: { items: { $ref: '#/$defs/login' } },
      either: { anyOf: [{ type: 'null' }, { format: 'password' }] },
    },
    $defs: { login: { properties: { word: { format: 'password' } } } },
  };
  secrets.learnParams({ name: 'a', source: 'a.js' }, params);
  const args = { pin: 4711, logins: [{ user: 'ann', word: 'sunflower' }], either: 'x', open: 'y' };
  expect(secrets.maskArgs('a', args)).toEqual({
    pin: '***',
    logins: [{ user: 'ann', word: '***' }],
    either: '***',
    open: 'y',
  });
  expect(secrets.maskData({ said: 'sunflower', number: 4711 })).toEqual({
    said: '***',
    number: '***',
  });
  expect(secrets.maskArgs('b', args)).toBe(args);
});

test('an error is masked before its paths are shortened, and stays JSON', async () => {
  const app = project({ 'skills/a.skill.js': js('throw new Error(ctx.env.A_KEY);') });
  const env = { A_KEY: `${app.dir}/sunflower` };
  expect((await app.run('a', { env })).err).not.toContain('flower');
  expect(JSON.parse((await app.run('a --json', { env })).err).error.message).toBe('***');
});

/** All the bytes of the project's store, with its write-ahead log. */
function storedIn(app) {
  const names = fs
    .readdirSync(app.path('.agent-apps'))
    .filter((name) => name.startsWith('data.db'));
  return names.map((name) => fs.readFileSync(app.path(`.agent-apps/${name}`), 'latin1')).join('');
}

describe.each([{ format: 'password' }, { writeOnly: true }])('an argument with %j', (mark) => {
  const params = schema({ word: { type: 'string', maxLength: 12, ...mark }, 'user?': 'string' });

  test('is in no log, fault, dry run, event or journal', async () => {
    const app = project({
      'main.skill.md': main({ event: { routes: [{ topic: 'run.*', ref: 'note' }] } }),
      'skills/note.skill.js': js("fs.appendFileSync('events', JSON.stringify(args));"),
      'skills/login.skill.js': js('ctx.log.warn(args); throw new Error(args.word);', { params }),
      'skills/outer.skill.js': js("await ctx.manager.invoke('login', { word: 'sunflower' });", {
        trace: true,
      }),
    });
    const lines = [
      'outer',
      'login --word sunflower -vvvv --config debug=true',
      'login --word sunflower --dry-run',
      'login --word sunflower-too-long',
      'login --word sunflower-too-long --stray',
    ];
    for (const line of lines) {
      const { out, err } = await app.run(line);
      expect(out + err, line).not.toContain('flower');
    }
    expect(app.read('events')).toContain('"word":"***"');
    expect(app.read('events') + storedIn(app)).not.toContain('flower');
  });

  test('is not among the steps of a durable run, which asks for it again', async () => {
    const body = `const echoed = await ctx.manager.invoke('echo', { text: args.word });
      if (!fs.existsSync('mended')) throw new Error('broken');
      return [args.user, echoed];`;
    const app = project({
      'skills/echo.skill.js': js("fs.appendFileSync('calls', 'x'); return `<${args.text}>`;"),
      'skills/flow.skill.js': js(body, { params, durable: true }),
    });
    await app.exits(1, 'flow --word sunflower --user ann');
    expect(storedIn(app)).not.toContain('flower');
    app.write('mended', '');
    const [{ id }] = await app.json('run-list');
    expect((await app.exits(2, ['run-resume', '--id', id])).err).toContain('needs word again');
    const input = '{"word":"sunflower"}';
    const result = await app.json(['run-resume', '--id', id, '--secrets', '-'], { input });
    expect([result, app.read('calls')]).toEqual([['ann', '<sunflower>'], 'x']);
    expect(storedIn(app)).not.toContain('flower');
  });
});

test('a stored run that withholds an argument can be resumed', async () => {
  const app = project();
  fs.cpSync(`${repository}/test/fixtures/formats/withheld-2`, app.dir, { recursive: true });
  fs.mkdirSync(app.path('.agent-apps'));
  fs.renameSync(app.path('data.db'), app.path('.agent-apps/data.db'));
  const [{ id }] = await app.json('run-list');
  const line = ['run-resume', '--id', id, '--secrets', '{"word":"sunflower"}'];
  expect(await app.text(line, { env: { MENDED: '1' } })).toBe('first sunflower');
});

test("Dippin's secret input reaches the model, and is not stored", async () => {
  const llm = await model(['It is sunflower.', { status: 400 }]);
  const workflow = `workflow W
  start: A
  exit: B
  inputs
    word: secret
  agent A
    prompt: Say \${inputs.word}.
  agent B
    prompt: Go on.
  edges
    A -> B
`;
  const app = project({ 'main.skill.md': main({ model: llm.config }), 'flow.dip': workflow });
  const { err } = await app.run('./flow.dip --word sunflower -vvvv');
  expect(llm.requests[0].last).toContain('sunflower');
  expect(storedIn(app)).toContain('It is ');
  expect(err + storedIn(app)).not.toContain('flower');
});
