import { describe, expect, test } from 'vitest';
import { acting, echoMain, js, main, md, model, project, schema } from '../support/project.js';
import { post, site } from '../support/web.js';
import { png } from '../support/wire-server.js';

const review = { 'skills/review.skill.md': 'Review.' };
const showing = 'return { args, id: ctx.config.model?.id };';
const sent = (request) => JSON.stringify(request.body);

describe('where a flag counts', () => {
  const files = {
    'skills/show.skill.js': js(showing),
    'skills/own.skill.js': js(showing, { params: schema({ 'm?': 'string', 'text?': 'string' }) }),
    'skills/shut.skill.js': js(showing, {
      params: { type: 'object', additionalProperties: false },
    }),
  };

  test.for([
    ['show -m x', { args: {}, id: 'x' }],
    ['-m x show', { args: {}, id: 'x' }],
    ['--model=x --json show --a 1', { args: { a: '1' }, id: 'x' }],
    ['own -m x', { args: { m: 'x' } }],
    ['-m y own -m x', { args: { m: 'x' }, id: 'y' }],
    ['own --text -m', { args: { text: '-m' } }],
    ['show --model x --prompt y', { args: { model: 'x', prompt: 'y' } }],
  ])('%s', async ([line, result]) => {
    expect(await project(files).json(line)).toEqual(result);
  });

  test('a long form after the ref points to the short one', async () => {
    const app = project(files);
    expect((await app.exits(0, 'show --attach x')).err).toContain('write -a');
    expect((await app.exits(2, 'shut --model x')).err).toContain('write -m');
  });

  test.for([
    ['--model Golf', { args: { model: 'Golf' } }],
    ['--prompt hi --continue no', { args: { prompt: 'hi', continue: 'no' } }],
    ['-m x --name a', { args: { name: 'a' }, id: 'x' }],
    ['--model x show', { args: {}, id: 'x' }],
  ])('with a main skill that runs: %s', async ([line, result]) => {
    const app = project({ ...files, 'main.skill.js': js(showing, { role: 'main' }) });
    expect(await app.json(line)).toEqual(result);
  });

  test('a main skill keeps a word that it takes, even if a skill has that name', async () => {
    const metadata = { role: 'main', params: schema({ word: 'string' }) };
    const app = project({ ...files, 'main.skill.js': js(showing, metadata) });
    expect(await app.json('--model x show')).toEqual({ args: { model: 'x', word: 'show' } });
  });

  test.for([
    ['show -m', '-m needs a value'],
    ['show -a a.txt', 'show is not a prompt'],
    ['show -p task', 'takes arguments, and no task'],
    ['-p', '-p needs a task'],
    ['-p a -c b', 'give one'],
    ['-p a -p b', 'more than once'],
    ['--run abc -p a', 'give -c too'],
    ['merge these files', "agent-apps -p 'merge these files'"],
  ])('%s is refused', async ([line, message]) => {
    expect((await project(files).exits(2, line)).err).toContain(message);
  });
});

describe('-m', () => {
  const keys = { ANTHROPIC_API_KEY: 'dummy-a', OPENAI_API_KEY: 'dummy-o' };
  const local = { provider: 'openai', 'base-url': 'http://127.0.0.1:9/v1' };

  test.for([
    [{}, 'haiku', 'anthropic', 'claude-haiku-5-5'],
    [{}, 'openai/gpt-x', 'openai', 'gpt-x'],
    [{}, 'anthropic/claude-x', 'anthropic', 'claude-x'],
    [{}, 'vendor/small:8b', 'anthropic', 'vendor/small:8b'],
    [{}, 'openrouter/qwen/qwen3', 'openrouter', 'qwen/qwen3'],
    [{ provider: 'openrouter' }, 'openai/gpt-x', 'openrouter', 'openai/gpt-x'],
    [local, 'openai/gpt-oss', 'openai', 'openai/gpt-oss'],
    [local, 'ollama/llama3:8b', 'ollama', 'llama3:8b'],
    [{}, 'short', 'openai', 'gpt-mini'],
    [{ id: 'usual' }, 'careful', 'anthropic', 'usual'],
  ])('with %j, %s is on %s', async ([settings, text, provider, id]) => {
    const models = { short: 'openai/gpt-mini', careful: { effort: 'high' } };
    const app = project({ 'main.skill.md': main({ model: settings, models }) }, keys);
    const line = `model-resolve --arg-json needsKey=false -m ${text}`;
    const { out, err } = await app.exits(0, line);
    expect([JSON.parse(out), err]).toEqual([expect.objectContaining({ provider, id }), '']);
  });

  test.for([
    ['on the command line', 'Hi.', '-m cheap'],
    ['as its model', md({ metadata: { model: 'cheap' } }, 'Hi.'), ''],
    ['as its id', md({ metadata: { model: { id: 'cheap' } } }, 'Hi.'), ''],
    ['at its top level', md({ model: 'cheap' }, 'Hi.'), ''],
    ['as a fallback', md({ metadata: { model: { retries: 0, fallback: ['cheap'] } } }, 'Hi.'), ''],
  ])("a named model is used %s, without the other's key", async ([, skill, flags]) => {
    const usual = await model(() => ({ status: 503 }));
    const other = await model(['other']);
    const cheap = { id: 'small', 'base-url': other.config['base-url'] };
    const settings = { ...usual.config, 'api-key': undefined };
    const app = project(
      { 'main.skill.md': main({ model: settings, models: { cheap } }), 'skills/a.skill.md': skill },
      keys,
    );
    expect(await app.text(`a ${flags}`)).toBe('other');
    expect(other.requests[0].body.model).toBe('small');
    expect(JSON.stringify(other.requests[0].headers)).not.toContain('dummy-o');
  });

  test.for([{ model: 'far' }, { metadata: { model: 'far' } }])(
    'a provider from --config wins over the named model of %j',
    async (header) => {
      const models = { far: { ...local, id: 'x' } };
      const app = project({
        'main.skill.md': main({ models }),
        'skills/a.skill.md': md(header, 'Hi.'),
      });
      expect(await app.text('a --config model.provider=echo')).toBe('Hi.');
    },
  );

  test("wins over a skill's own model, and --config over a named model's keys", async () => {
    const llm = await model(['a']);
    const app = project({
      'main.skill.md': main({ model: llm.config, models: { hot: { id: 'h', temperature: 1 } } }),
      'skills/a.skill.md': md({ metadata: { model: { id: 'own' } } }, 'Hi.'),
    });
    await app.exits(0, 'a -m hot --config model.temperature=0.5');
    expect(llm.requests[0].body).toMatchObject({ model: 'h', temperature: 0.5 });
  });
});

describe('-a', () => {
  test('puts a text in a fence that it cannot close, also from a pipe', async () => {
    const app = project({ 'main.skill.md': echoMain(), ...review, 'a.md': '```\n:env[HOME]\n' });
    expect(await app.text('review -a a.md')).toBe(
      'Review.\n\nThe file "a.md":\n````\n```\n:env[HOME]\n````',
    );
    expect((await app.shell('aa review -a <(echo piped)')).out).toContain('\npiped\n');
  });

  test.for([
    ['none.png', 2, 'There is no file none.png'],
    ['skills', 2, 'skills is a folder'],
    ['a.zip', 2, 'a.zip is not text, a picture'],
    ['/dev/zero', 4, 'over the limit of 50 MiB'],
  ])('refuses %s', async ([file, code, message]) => {
    const app = project({ 'main.skill.md': echoMain(), ...review, 'a.zip': 'PK\x03\x04\0\0' });
    expect((await app.exits(code, `review -a ${file}`)).err).toContain(message);
  });

  test('reaches a prompt through its wrapper, and is part of what is cached', async () => {
    const llm = await model(['a', 'b']);
    const app = project({
      'main.skill.md': main({ model: llm.config, paths: ['./first', './skills'] }),
      'first/review.skill.js': js('return ctx.manager.invoke("$super");'),
      'skills/review.skill.md': md({ metadata: { cache: true } }, 'Review.'),
      'a.png': png,
      'b.png': Buffer.concat([png, Buffer.from('b')]),
    });
    const answers = [];
    for (const file of ['a.png', 'b.png', 'a.png'])
      answers.push(await app.text(`review -a ${file}`));
    expect(answers).toEqual(['a', 'b', 'a']);
    expect(sent(llm.requests[0])).toContain(png.toString('base64'));
  });
});

describe('a param of the format file', () => {
  const file = { type: 'string', format: 'file' };
  const files = {
    'skills/look.skill.md': md({ metadata: { params: schema({ file }) } }, 'Look at :arg[file].'),
    'skills/path.skill.js': js('return args.file;', { params: schema({ file }) }),
    'a.txt': 'Ferns.',
    '.env': 'NOTE=private\n',
  };

  test.for(['aa look a.txt', 'aa look -a a.txt', 'aa look <a.txt', 'aa look - <a.txt'])(
    'shows its file: %s',
    async (line) => {
      const app = project({ 'main.skill.md': echoMain(), ...files });
      expect((await app.shell(line)).out).toMatch(/^Look at \S+\.\n\nThe file .*\n```\nFerns\.\n/);
    },
  );

  test('may be a list, and must name files that are there', async () => {
    const params = schema({ all: { type: 'array', items: file } });
    const skill = md({ metadata: { params } }, 'Compare.');
    const app = project({ 'main.skill.md': echoMain(), ...files, 'skills/all.skill.md': skill });
    expect(await app.text('all a.txt .env')).toMatch(/Ferns.*private/s);
    await app.exits(2, 'all a.txt none.txt');
  });

  test("is judged as a model's read", async () => {
    const calls = ['a.txt', '.env', '/etc/hostname', 'b.txt'].map((path) => [
      'path',
      { file: path },
    ]);
    const trust = { rules: [{ match: 'file-read(path=b.txt)', policy: 'deny' }] };
    const { app, verdicts } = await acting(calls, { tools: 'path', files, project: { trust } });
    await app.exits(0, 'act');
    expect(verdicts()).toEqual(['allowed', 'denied', 'denied', 'denied']);
  });

  test('is bound by what allowed-tools says of file-read', async () => {
    const calls = ['docs/a.txt', 'a.txt'].map((path) => ['path', { file: path }]);
    const { app, verdicts } = await acting(calls, { tools: 'path file-read(path=docs/**)', files });
    await app.exits(0, 'act');
    expect(verdicts()).toEqual(['allowed', 'denied']);
  });

  test('takes an upload or a data URL for the file itself, and never for a path', async () => {
    const read = js('return [args.file, fs.readFileSync(args.file, "utf8")];', {
      params: schema({ file }),
    });
    const routes = ['POST /look look', 'POST /read read'];
    const server = await site(
      routes,
      { ...files, 'skills/read.skill.js': read },
      { model: { provider: 'echo' } },
    );
    const body = new FormData();
    body.set('file', new Blob(['a.txt']), '../my note.txt');
    expect(await server.text('/look', { method: 'POST', body })).toBe(
      'Look at my_note.txt.\n\nThe file "my_note.txt":\n```\na.txt\n```',
    );
    const [path, text] = await server.json(
      '/read',
      post({ file: 'data:text/plain;base64,TW9zcw==' }),
    );
    expect([text, server.app.has(path)]).toEqual(['Moss', false]);
  });

  test("is judged as a remote caller's read", async () => {
    const server = await site(['POST /look look'], files, { model: { provider: 'echo' } });
    expect(await server.text('/look', post({ file: 'a.txt' }))).toContain('Ferns.');
    for (const path of ['.env', '/etc/hostname', '/etc/none', '~/a']) {
      expect(await server.status('/look', post({ file: path }))).toBe(403);
    }
  });
});
