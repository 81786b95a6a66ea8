import fs from 'node:fs';
import { get } from 'node:http';
import iconv from 'iconv-lite';
import { expect, test } from 'vitest';
import { js, md, middleware, model, project, schema, until } from '../../support/project.js';
import { browse, studio } from '../../support/studio.js';

const markup = '<img src=x onerror="document.title=1">';

test('a wrapper can start it, and the page can run no lasting command or its wrapper', async () => {
  const wrapper = js("ctx.log.debug('wrapped'); return ctx.manager.invoke('$super');");
  const { post } = await studio({
    'skills/studio.skill.js': wrapper,
    'skills/tutor.skill.js': wrapper,
  });
  for (const ref of ['repl', 'tutor']) {
    const { error } = await (await post('run', { ref })).json();
    expect(error.message).toBe(`${ref} is for the command line`);
  }
});

test('it answers nobody without its token, or from another site, and stops on a signal', async () => {
  const { url, post, run } = await studio({});
  const statuses = [
    fetch(url.origin),
    fetch(`${url.origin}/?token=`),
    post('skills', {}, 'wrong'),
    fetch(url, { headers: { origin: 'http://example.com' } }),
    post('constructor', {}),
    post('skills', []),
    fetch(url),
  ];
  expect((await Promise.all(statuses)).map(({ status }) => status)).toEqual([
    401, 401, 401, 403, 404, 400, 200,
  ]);
  expect(
    (await new Promise((done) => get(url, { headers: { host: 'example.com' } }, done))).resume()
      .statusCode,
  ).toBe(403);
  expect((await project().exits(1, `studio --port ${url.port}`)).err).toContain('in use');
  run.child.kill('SIGINT');
  expect((await run.done).code).toBe(0);
});

test('the editor reads and writes only skill files of the project, and loses nothing', async () => {
  const { app, post } = await studio({ '.env': 'KEY=1', 'skills/a.skill.md': 'One\r\nTwo\r\n' });
  fs.symlinkSync(app.home, app.path('skills/out'));
  fs.symlinkSync(app.path('.env'), app.path('skills/env.skill.md'));
  const paths = [
    '.env',
    'notes.md',
    '../x.skill.md',
    `${app.home}/x.skill.md`,
    'skills/out/x.skill.md',
    'skills/env.skill.md',
    '.agent-apps/packages/p/x.skill.md',
    'node_modules/x.skill.js',
    'workspace/a.skill.js',
    7,
  ];
  for (const path of paths)
    for (const action of ['open', 'save', 'check'])
      expect(
        (await (await post(action, { path, text: 'x' })).json()).error?.code,
        `${action} ${path}`,
      ).toBe('DENIED');
  const path = 'skills/a.skill.md';
  const { result } = await (await post('open', { path })).json();
  await post('save', { path, text: `${result.text}Three\n`, revision: result.revision });
  expect(
    (await (await post('save', { path, text: 'Late', revision: result.revision })).json()).error
      .code,
  ).toBe('STALE');
  expect(app.read(path)).toBe('One\r\nTwo\r\nThree\r\n');
});

test('the editor keeps a code page, and does not write a guess at one', async () => {
  const [sure, unsure] = ['skills/a.skill.md', 'skills/b.skill.md'];
  const { app, post } = await studio({
    [sure]: iconv.encode('请通知团队成员。\n', 'gbk'),
    [unsure]: iconv.encode('שלום\n', 'windows-1255'),
  });
  const add = async (path, line) => {
    const { text, revision } = (await (await post('open', { path })).json()).result;
    return (await post('save', { path, text: text + line, revision })).json();
  };
  await add(sure, '谢谢\n');
  expect(fs.readFileSync(app.path(sure))).toEqual(iconv.encode('请通知团队成员。\n谢谢\n', 'gbk'));
  await add(unsure, 'Yes\n');
  expect((await add(unsure, 'כן\n')).error.message).toContain('in doubt');
  expect(fs.readFileSync(app.path(unsure))).toEqual(iconv.encode('שלום\nYes\n', 'windows-1255'));
  const checked = await (await post('check', { path: unsure, text: 'Yes' })).json();
  expect(checked.result).toContainEqual(expect.objectContaining({ code: 'doubtful-encoding' }));
});

test('a form runs a skill by keyboard, streams, asks for approval, and leads to the waterfall; markup stays text', async (context) => {
  let finish;
  const rest = new Promise((done) => {
    finish = () => done({ content: ' end' });
  });
  const llm = await model([
    { calls: [['shell', { command: 'touch ran' }]] },
    markup,
    { deltas: [{ role: 'assistant' }, { content: `See ${markup}` }, rest] },
  ]);
  const params = schema({
    topic: 'string',
    'count?': 'integer',
    'tone?': { enum: ['dry', 'warm'] },
  });
  const files = {
    'skills/poem.skill.md': md(
      { description: markup, metadata: { params } },
      ':arg[topic] :arg[count] :arg[tone]',
    ),
    'skills/plain.skill.md': md({ 'allowed-tools': [] }, 'Hello'),
  };
  const { app, page, errors, visit, sees, press, card } = await browse(context, files, {
    model: llm.config,
  });
  await visit('skills');
  await sees('Arguments');
  await page.keyboard.press('/');
  await page.keyboard.type('poem\n');
  await page.getByLabel('topic').fill(markup);
  await page.getByLabel('tone').selectOption({ label: 'warm' });
  await page.getByLabel('count').fill('1.5');
  await press('Run');
  await sees('count must be', card('Result'));
  await page.getByLabel('count').fill('3');
  await page.keyboard.press('Control+Enter');
  await press('once');
  await sees(markup, card('Result'));
  await page.getByRole('link', { name: 'Show the run' }).click();
  await sees('300 tok', card('Calls'));
  await card('Calls').getByRole('button', { name: /shell/ }).click();
  await sees('touch ran', card('shell'));
  await visit('runs');
  await page.getByLabel('Status').selectOption('ok');
  await sees('poem', card('Newest first'));
  // A reply that follows a tool call is held back until it is whole, so another run streams.
  await visit('skills/plain');
  await press('Run');
  await sees(`See ${markup}`, card('Result'));
  await sees('running', card('Result'));
  finish();
  await sees(`See ${markup} end`, card('Result'));
  expect([llm.requests[0].last, app.has('ran'), await page.locator('img').count(), errors]).toEqual(
    [`${markup} 3 warm`, true, 0, []],
  );
});

test('settings show the chain, origins and shadows with no secret; the editor checks as one types', async (context) => {
  const files = {
    '.env': 'API_KEY=a-hidden-value',
    'skills/now.skill.js': js('return 1;', { timeout: '5s' }),
    'skills/loud.skill.js': middleware('return ctx.manager.next();'),
  };
  const { app, page, errors, visit, sees, press, card } = await browse(context, files, {
    loud: true,
    model: { provider: 'openai', 'api-key': '${env.API_KEY}' },
  });
  await visit('skills/now/settings');
  await sees('loud', card('Chain'));
  await sees('shadowed', card('Search path'));
  expect(await card('Settings').innerText()).toMatch(
    /loud\s+true\s+main.skill.md.*timeout\s+"5s"\s+skills\/now.skill.js/s,
  );
  expect(await page.content()).not.toContain('a-hidden-value');
  await page.getByRole('link', { name: 'New', exact: true }).click();
  await page.getByLabel('File').fill('skills/deep/fresh.skill.md');
  await press('Create');
  await sees('No faults found');
  const text = app.read('skills/deep/fresh.skill.md');
  await page.getByLabel('Source').fill(text.replace(':arg[text]', ':arg[txet]'));
  await sees('Line 10');
  await page.getByRole('link', { name: 'Runs', exact: true }).click();
  await page.goBack();
  await sees('Line 10');
  expect(app.read('skills/deep/fresh.skill.md')).toBe(text);
  await page.getByLabel('Source').press('Control+s');
  await until(() => app.read('skills/deep/fresh.skill.md').includes('txet'));
  expect(errors).toEqual([]);
});

test("a workflow's graph follows its run, which can be stopped and resumed; schedules and savings, on a narrow screen", async (context) => {
  const flow =
    'workflow F\n  start: A\n  exit: B\n  tool A\n    command:\n      echo a >> log\n  tool B\n    command:\n      until test -e go; do sleep 0.1; done\n  edges\n    A -> B\n';
  const examples = ['a', 'b', 'c'].map((name) => ({ args: { name }, result: `Hi ${name}` }));
  const files = {
    'skills/flow.dip': flow,
    'skills/greet.skill.md': md(
      {
        metadata: {
          params: schema({ name: 'string' }),
          examples,
          schedule: { jobs: [{ name: 'daily', cron: '0 9 * * *', args: { name: 'x' } }] },
        },
      },
      'Greet :arg[name]',
    ),
    'candidate.js': 'export default (ctx, { name }) => `Hi ${name}`;',
  };
  const { app, page, errors, visit, sees, press, card } = await browse(
    context,
    files,
    {},
    { viewport: { width: 380, height: 700 }, colorScheme: 'dark' },
  );
  const node = (name, status) =>
    page.locator(`.node[data-name=${status}]`, { hasText: name }).waitFor();
  const fits = async () =>
    expect(await page.evaluate(() => document.documentElement.scrollWidth)).toBe(380);
  await app.exits(0, 'skill-compile greet --from candidate.js');
  await visit('skills/flow');
  await press('Run');
  await Promise.all([node('A', 'ok'), node('B', 'running')]);
  await press('Stop');
  await page.getByRole('link', { name: 'Show the run' }).click();
  app.write('go', '');
  await press('Resume');
  await node('B', 'ok');
  await fits();
  await visit('schedules');
  await press('Run daily now');
  await sees('daily', card('History'));
  await press('Pause daily');
  await sees('paused', card('Jobs'));
  await fits();
  await visit('compiler');
  await sees('100%', card('Prompts'));
  await fits();
  expect([app.lines('log'), errors]).toEqual([['a'], []]);
});
