import fs from 'node:fs';
import { join } from 'node:path';
import { parse } from 'csv-parse/sync';
import { stringify } from 'csv-stringify/sync';
import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import {
  acting,
  echoMain,
  js,
  main,
  md,
  model,
  project,
  repository,
  schema,
  until,
} from '../support/project.js';
import { backEnds, projectOn, startServer, untilGo } from '../support/stores.js';

const outcomes = (text) =>
  text
    .split('\n')
    .filter(Boolean)
    .map((line) => JSON.parse(line));
const results = (text) => outcomes(text).map(({ result, error }) => result ?? error.code);
const numbers = (count) => Array.from({ length: count }, (_, n) => `{"n":${n}}\n`).join('');
const doubles = (count) => Array.from({ length: count }, (_, n) => n * 2);
const double = (before = '') =>
  js(`fs.appendFileSync('calls', args.n + '\\n'); ${before}; return args.n * 2;`, {
    params: schema({ n: 'number' }),
  });
const guest = js('return args;', {
  params: schema({ firstName: 'string', 'n?': 'number', 'zip?': 'string', 'vip?': 'boolean' }),
});
const map = (ref, more = '') => `skill-map --ref ${ref} --input in.jsonl ${more}`;

describe('input', () => {
  const read = (input, content, more = {}) =>
    project({ 'guest.skill.js': guest, [input]: content })
      .invoke('skill-map', { ref: 'guest', input, ...more })
      .then((rows) => rows.map(({ result }) => result));
  const zoe = { firstName: 'Zoë', n: 1234.5 };

  it.each([
    ['a.csv', '\ufeffFirst Name,N\r\nZoë,"1,234.50"\r\n'],
    ['a.csv', 'sep=;\nfirst_name;n\nZoë;1.234,5\n'],
    ['a.csv', 'Guests, May;;\n;;\n;FIRSTNAME; n \n;Zoë;1 234,5 €\n;;\n'],
    ['a.csv', Buffer.from('firstName,n\rZoë,1234.5', 'latin1')],
    ['a.txt', Buffer.from('\ufefffirstName\tn\r\nZoë\t1234,5\r\n', 'utf16le')],
    ['a.csv', 'firstName, n\nZoë, "1,234.5"\n'],
    ['a.json', '[{"firstName":"Zoë","n":"1234.5"}]'],
    ['a.json', JSON.stringify([zoe], null, 2)],
    ['a.jsonl', JSON.stringify(zoe, null, 2)],
    ['a.json', `${JSON.stringify(zoe)}\r\n\r\n`],
  ])('reads %s: %j', async (name, content) => {
    expect(await read(name, content)).toEqual([zoe]);
  });

  it('converts each cell for its param', async () => {
    expect(await read('a.csv', 'firstName,zip,vip,n\n"A\nB",007,TRUE,\nC\n')).toEqual([
      { firstName: 'A\nB', zip: '007', vip: true },
      { firstName: 'C' },
    ]);
  });

  it('reads an ambiguous number as the others or --decimal say', async () => {
    const [first] = await read('a.csv', 'firstName;n\nA;1.234\nB;2,5\n');
    expect(first.n).toBe(1234);
    const [told] = await read('a.csv', 'firstName;n\nA;1.234\n', { decimal: 'point' });
    expect(told.n).toBe(1.234);
  });

  it.each([
    ['a.csv', 'firstName;n\n\nA;1.234\n', /row 3: in the column n, "1.234" is ambiguous/],
    ['a.csv', 'firstName,n\nA,1,5\n', /row 2: it has 3 cells/],
    ['a.csv', 'firstName,First name\nA,B\n', /row 1: the columns 1 and 2 are both/],
    ['a.csv', 'who,n\nA,1\n', /needs a column for firstName/],
    ['a.csv', 'firstName\nA\n"B\nC\n', /row 3: a quote is opened/],
    ['a.xlsx', 'PK\x03\x04\0\0', /is a workbook/],
    ['a.jsonl', '{"firstName":"A"}\n{"firstName\n', /line 2: it is not JSON/],
    ['a.json', '[{"firstName":"A"},{"firstName"', /item 2: a bracket/],
  ])('names the fault in %s: %j', async (name, content, message) => {
    await expect(read(name, content)).rejects.toThrow(message);
  });

  it('reads back any text from a table or from JSON', async () => {
    const app = project({ 'guest.skill.js': guest });
    const piece = fc.constantFrom(...'a ,;"\\[]{}\n\té😀');
    const text = fc.string({ unit: piece }).map((rest) => `x${rest}`);
    const rows = fc.array(fc.record({ firstName: text, zip: text }), { minLength: 1 });
    const property = fc.asyncProperty(rows, fc.constantFrom(...',;\t'), async (all, delimiter) => {
      app.write('a.csv', stringify(all, { header: true, delimiter }));
      app.write('a.json', JSON.stringify(all));
      for (const input of ['a.csv', 'a.json']) {
        const mapped = await app.invoke('skill-map', { ref: 'guest', input });
        expect(mapped.map(({ result }) => result)).toEqual(all);
      }
    });
    await fc.assert(property, { seed: 1, numRuns: 40 });
  });

  it.each(['', '--input -'])('answers piped rows as they come, with %j', async (flag) => {
    const app = project({ 'double.skill.js': double() });
    const run = app.start(`skill-map --ref double ${flag}`, { keepInput: true });
    run.child.stdin.write('{"n":1}\n');
    await until(() => run.out !== '');
    run.child.stdin.end('{"n":2}\n');
    expect(results((await run.done).out)).toEqual([2, 4]);
  });

  it('gives each file as a path or as text, and lines to a prompt with no params', async () => {
    const app = project({
      'main.skill.md': echoMain(),
      'named.skill.js': js('return args.filePath;', { params: schema({ filePath: 'string' }) }),
      'shout.skill.js': js('return args.text + "!";', { params: schema({ text: 'string' }) }),
      'sum.skill.md': 'Sum up.',
      'notes/a.txt': 'one',
      'notes/sub/b.txt': 'two',
    });
    const over = async (line, options) => results(await app.text(`skill-map ${line}`, options));
    expect(await over('named --input notes/**/*.txt')).toEqual(['notes/a.txt', 'notes/sub/b.txt']);
    expect(await over('--ref shout --input notes/a.txt notes/sub/b.txt')).toEqual(['one!', 'two!']);
    expect(await over('sum --input notes/*.txt')).toEqual([expect.stringMatching(/Sum up.\s+one/)]);
    expect(await over('sum', { input: 'Well, yes\nNo\n' })).toHaveLength(2);
  });
});

describe('output', () => {
  it('writes no formula, and gives late fields their columns', async () => {
    const app = project({
      'pass.skill.js': js('if (!args.v) throw new Error("no"); return args.v;'),
      'in.jsonl': '{"=h":"@a"}\n{"v":-5}\n{"v":{"x":"-1+1"}}\n',
    });
    await app.exits(1, map('pass', '--output out.csv'));
    expect(parse(app.read('out.csv'))).toEqual([
      ["'=h", 'v', 'result', 'result.x', 'error'],
      ["'@a", '', '', '', 'FAILED: no'],
      ['', '-5', '-5', '', ''],
      ['', '{"x":"-1+1"}', '', "'-1+1", ''],
    ]);
  });

  it('overwrites neither the input nor earlier results', async () => {
    const app = project({ 'double.skill.js': double(), 'in.jsonl': numbers(2), out: 'old' });
    await app.exits(2, map('double', '--output ./in.jsonl'));
    expect((await app.shell('aa skill-map double --output in.jsonl <in.jsonl')).code).toBe(2);
    await app.exits(2, map('double', '--output out --resume'));
    expect((await app.exits(0, map('double', '--output out'))).err).toContain('out.1.bak');
    expect([app.read('in.jsonl'), app.read('out.1.bak')]).toEqual([numbers(2), 'old']);
  });

  it('stops when its reader has gone', async () => {
    const app = project({ 'double.skill.js': double() });
    const run = await app.shell(`yes '{"n":1}' | aa skill-map double | head -1`);
    expect([results(run.out), run.err]).toEqual([[2], '']);
  });
});

describe.each(['out.jsonl', 'out.csv'])('--resume with %s', (output) => {
  const line = map('double', `--output ${output} --concurrency 2 --resume`);
  const written = (app) =>
    output === 'out.csv'
      ? parse(app.read(output), { columns: true }).map(({ result }) => Number(result))
      : results(app.read(output));

  it('keeps the rows behind a slow one through a kill, a torn line and Ctrl-C', async () => {
    const slow = double(`if (args.n === 1 || args.n === 8) { ${untilGo} }`);
    const app = project({ 'double.skill.js': slow, 'in.jsonl': numbers(12) });
    for (const [signal, calls] of [
      ['SIGKILL', 9],
      ['SIGKILL', 11],
      ['SIGINT', 13],
    ]) {
      const run = app.start(line);
      await until(() => app.lines('calls').length === calls);
      if (signal === 'SIGINT') expect((await app.exits(2, line)).err).toContain('Another batch');
      run.child.kill(signal);
      expect((await run.done).code).toBe(signal === 'SIGINT' ? 130 : null);
      fs.appendFileSync(app.path(`${output}.progress`), '{"args":{"n":9},"res');
    }
    app.write('go', '');
    await app.exits(0, line);
    expect(written(app)).toEqual(doubles(12));
    expect(app.lines('calls').slice(13)).toEqual(['1', '8', '9', '10', '11']);
    expect(app.has(`${output}.progress`)).toBe(false);
  });

  it('follows an input that has changed, and sets aside what has left it', async () => {
    const app = project({ 'double.skill.js': double(), 'in.jsonl': numbers(4) });
    await app.exits(0, line);
    app.write(output, app.read(output).slice(0, -2));
    app.write('in.jsonl', '{"n":7}\n{"n":3}\n{"n":2}\n{"n":2}\n{"n":0}\n');
    await app.exits(0, line);
    expect(written(app)).toEqual([14, 6, 4, 4, 0]);
    expect(app.lines('calls').slice(4)).toEqual(['7', '3', '2']);
    expect(app.read(`${output}.1.bak`)).toMatch(/1\D+2/);
  });
});

it('resumes from the first format of the progress file', async () => {
  const sample = join(repository, 'test/fixtures/formats/progress-1/out.jsonl.progress');
  const app = project({
    'double.skill.js': double(),
    'in.jsonl': numbers(3),
    'out.jsonl.progress': fs.readFileSync(sample),
  });
  await app.exits(2, map('now', '--output out.jsonl --resume'));
  await app.exits(0, map('double', '--output out.jsonl --resume'));
  expect(results(app.read('out.jsonl'))).toEqual([0, 2, 'kept']);
});

it('gives --config to each row, and prints one value with --json', async () => {
  const hanging = double('if (args.n === 1) await new Promise(() => {})');
  const app = project({ 'double.skill.js': hanging, 'in.jsonl': numbers(3) });
  const run = await app.exits(1, map('double', '--concurrency 1 --config timeout=1s --json'));
  const rows = JSON.parse(run.out);
  expect(rows.map(({ result, error }) => result ?? error.code)).toEqual([0, 'TIMEOUT', 4]);
});

describe('models', () => {
  const asking = (llm, settings) => ({
    'main.skill.md': main({ model: llm.config, ...settings }),
    'ask.skill.md': md({}, 'Say :arg[n].'),
    'in.jsonl': numbers(20),
  });

  it('stops at the end of its one budget, and takes -m', async () => {
    const llm = await model(['Yes']);
    const app = project(asking(llm, { budget: { calls: 5 } }));
    const run = await app.exits(4, map('ask', '-m other'));
    expect(results(run.out)).toEqual(Array(5).fill('Yes'));
    expect(llm.requests.map(({ body }) => body.model)).toEqual(Array(5).fill('other'));
  });

  it('fails a row whose model was refused, and neither keeps nor caches its answer', async () => {
    const llm = await model(({ body: { messages } }) => {
      const { role, content } = messages.at(-1);
      if (role === 'tool') return content.includes('DENIED') ? 'Could not' : 'Did';
      return content === 'Say 1.' ? { calls: [['shell', { command: 'true' }]] } : 'Yes';
    });
    const settings = { cache: true, trust: { 'on-refusal': 'fail' } };
    const app = project({ ...asking(llm, settings), 'in.jsonl': numbers(2) });
    const line = map('ask', '--output out.jsonl --resume');
    for (let attempt = 0; attempt < 2; attempt++) {
      await app.exits(3, line);
      expect(results(app.read('out.jsonl'))).toEqual(['Yes', 'DENIED']);
    }
    await app.exits(0, `${line} --yes`);
    expect(results(app.read('out.jsonl'))).toEqual(['Yes', 'Did']);
  });

  it('slows down to what the server allows', async () => {
    let active = 0;
    const llm = await model(async () => {
      if (active >= 2) return { status: 429 };
      active++;
      await new Promise((done) => setTimeout(done, 20));
      active--;
      return 'Yes';
    });
    const run = await project(asking(llm)).exits(0, map('ask', '--concurrency 20'));
    expect(results(run.out)).toEqual(Array(20).fill('Yes'));
  });

  it('gives up on a server that refuses everything', async () => {
    const llm = await model([{ status: 429 }]);
    const run = await project(asking(llm)).exits(1, map('ask'));
    expect(results(run.out)).toEqual(Array(20).fill('MODEL'));
  });

  it('lends a model no rights', async () => {
    const call = (more) => ['skill-map', { ref: 'double', input: 'in.jsonl', ...more }];
    const calls = [{}, { output: 'out' }, { input: '.env' }, { ref: './x.js' }, { ref: 'other' }];
    const files = {
      'double.skill.js': double(),
      'other.skill.js': double(),
      'in.jsonl': numbers(1),
      '.env': 'A=1',
    };
    const { app, verdicts } = await acting(calls.map(call), { tools: 'skill-map double', files });
    await app.run('act');
    expect(verdicts().slice(0, 4)).toEqual(['allowed', 'denied', 'denied', 'denied']);
    expect([app.lines('calls'), app.has('out')]).toEqual([['0'], false]);
  });

  it.for(backEnds)(
    'shares rows between servers on %s, under one budget',
    async (backEnd, context) => {
      const llm = await model(['Yes']);
      const meet = `fs.writeFileSync('pid-' + process.pid, '');
      while (fs.readdirSync('.').filter((name) => name.startsWith('pid-')).length < 2)
        await new Promise((done) => setTimeout(done, 20));
      if (args.n === 3) throw new SkillError('LIMIT', 'three')`;
      const { 'main.skill.md': _, ...files } = asking(llm);
      const settings = { model: llm.config, queue: { concurrency: 2 } };
      const app = await projectOn(
        backEnd,
        context,
        { ...files, 'double.skill.js': double(meet) },
        settings,
      );
      await Promise.all([startServer(app), startServer(app)]);
      const run = await app.exits(1, map('double', '--queue'));
      expect(results(run.out)).toEqual(doubles(20).with(3, 'LIMIT'));
      await app.exits(4, map('ask', '--queue -m other --config budget.calls=3'));
      expect(llm.requests.map(({ body }) => body.model)).toEqual(Array(3).fill('other'));
    },
  );
});

it("finds a queued row's file from the folder that the batch was started in", async () => {
  const params = { properties: { file: { type: 'string', format: 'file' } }, required: ['file'] };
  const app = project({
    'main.skill.md': main({ model: { provider: 'echo' } }),
    'look.skill.md': md({ metadata: { params } }, 'Look.'),
    'a.txt': 'Outer',
    'sub/a.txt': 'Inner',
  });
  await startServer(app, 'serve');
  expect(await app.text('skill-map look --input *.txt --queue', { cwd: 'sub' })).toContain('Inner');
});

it.for(['y', 'y y'])('refuses a line of %j that never ends', async (text) => {
  const app = project({ 'double.skill.js': double() });
  const { code, err } = await app.shell(`yes '${text}' | tr -d '\\n' | aa skill-map double`);
  expect([code, err]).toEqual([4, expect.stringContaining('past the limit of 32 MiB')]);
});
