import { describe, expect, test } from 'vitest';
import { echoMain, js, main, md, model, project, schema, until } from '../support/project.js';
import { png } from '../support/wire-server.js';

const skills = {
  'skills/sum.skill.md': md(
    { metadata: { params: schema({ text: 'string' }) } },
    'Sum: :arg[text]',
  ),
  'skills/review.skill.md': 'Review.',
  'skills/args.skill.js': js('return args;', { params: schema({ text: 'string', n: 'number' }) }),
  'dot.png': png,
};
const echoing = (files = {}) => project({ 'main.skill.md': echoMain(), ...skills, ...files });

describe('a missing text param', () => {
  test('is filled from a pipe, however slow, or from a file', async () => {
    const app = echoing({ 'a.txt': Buffer.from('\ufeffgrün', 'utf16le') });
    const { out, err } = await app.shell('(sleep 3.5; printf slow) | aa sum; aa args --n 1 <a.txt');
    expect([out, err]).toEqual(['Sum: slow\n{"n":1,"text":"grün"}\n', '']);
  });

  test.for([
    ['empty', 'printf "" | aa sum', '--text is required'],
    ['blank', 'echo | aa sum', '--text is required'],
    ['for two params', 'echo a | aa args', '--text is required'],
    ['for a number', 'echo 1 | aa args --text a', '--n is required'],
    ['binary', 'printf "a\\0b" | aa sum', 'standard input is not text'],
    ['binary with no NUL', 'printf "\\x89\\x01\\x02\\xff" | aa sum', 'standard input is not text'],
    ['a picture for code', 'aa args --n 1 <dot.png', 'is image/png, and args takes text'],
  ])('is an error if the input is %s', async ([, line, message]) => {
    expect(await echoing().shell(line)).toMatchObject({
      code: 2,
      err: expect.stringContaining(message),
    });
  });

  test('is waited for on a socket, with a word about it', async () => {
    const run = echoing().start('sum', { keepInput: true });
    await until(() => run.err.includes('Waiting for standard input, since --text was not given'));
    run.child.stdin.end('late');
    expect((await run.done).out).toBe('Sum: late\n');
  });
});

describe('a prompt with no params', () => {
  test.for([
    ['printf diff | aa review', 'Review.\n\ndiff\n'],
    ['aa review be strict </dev/null', 'Review.\n\nbe strict\n'],
    ['printf diff | aa review be strict - please', 'Review.\n\nbe strict\n\ndiff\n\nplease\n'],
    ['printf diff | aa review -m other', 'Review.\n\ndiff\n'],
    ['printf diff | aa review -p briefly', 'Review.\n\nbriefly\n\ndiff\n'],
    ['printf diff | aa review -p', 'Review.\n\ndiff\n'],
    ['printf a | aa review -a -', 'Review.\n\nThe file "standard input":\n```\na\n```\n'],
    ['printf "" | aa review', 'Review.\n'],
    ["printf ':env[HOME]' | aa review", 'Review.\n\n:env[HOME]\n'],
    ['aa review --topic x', 'Review.\n\nArguments:\n{\n  "topic": "x"\n}\n'],
  ])('%s', async ([line, out]) => {
    expect(await echoing().shell(line)).toMatchObject({ out, err: '' });
  });

  test('goes on without input that does not come, and says so', async () => {
    const run = await echoing().run('review', { keepInput: true });
    expect(run).toMatchObject({ code: 0, out: 'Review.\n' });
    expect(run.err).toContain('Nothing came on standard input in 3 s');
  });

  test('waits for the rest of a pipe that has begun', async () => {
    const { out } = await echoing().shell('(printf a; sleep 4; printf b) | aa review');
    expect(out).toBe('Review.\n\nab\n');
  });

  test("leaves the input for the owner's own code to read", async () => {
    const app = echoing({
      'skills/directive-piped.skill.js': js('return String(await process.stdin.toArray());'),
      'skills/own.skill.md': 'Got :piped[].',
    });
    expect((await app.shell('printf a | aa own')).out).toBe('Got a.\n\na\n');
  });

  test('is cached by its input', async () => {
    const app = echoing({ 'skills/c.skill.md': md({ metadata: { cache: true } }, 'C') });
    expect((await app.shell('printf a | aa c; printf b | aa c')).out).toBe('C\n\na\nC\n\nb\n');
  });

  test('is shown a piped picture', async () => {
    const llm = await model(['Seen', 'Seen']);
    const app = project({ 'main.skill.md': main({ model: llm.config }), ...skills });
    await app.shell('cat dot.png | aa review; aa sum --text - <dot.png');
    const sent = llm.requests.map(({ body }) => JSON.stringify(body));
    expect(sent).toEqual([0, 1].map(() => expect.stringContaining(png.toString('base64'))));
  });
});

describe("the gateway's questions", () => {
  async function asking() {
    const ask = { calls: [['gateway-receive', { prompt: 'Name?' }]] };
    const llm = await model(({ body }) => {
      const last = body.messages.at(-1);
      return last.role === 'tool' ? `Hi ${last.content}` : ask;
    });
    return { llm, app: project({ 'main.skill.md': main({ model: llm.config }), ...skills }) };
  }

  test('are answered by lines that the prompt was given too', async () => {
    const { llm, app } = await asking();
    expect((await app.shell('printf "Ada\\nBo\\n" | aa review')).out).toBe('Hi Ada\n');
    expect(llm.requests[0].body.messages.at(-1).content).toBe('Review.\n\nAda\nBo\n');
  });

  test.for(['', 'Ada\n'])('are answered by a program that has written %j so far', async (early) => {
    const run = (await asking()).app.start('review', { keepInput: true });
    run.child.stdin.write(early);
    await until(() => run.err.includes('Name?'));
    if (!early) run.child.stdin.write('Ada\n');
    expect((await run.done).out).toBe('Hi Ada\n');
  });
});

describe('input that is not used', () => {
  test.for([
    'printf "a\\nb\\n" | while read -r word; do aa sum "$word"; done',
    'while read -r word; do aa sum "$word"; done <words',
  ])('is left for the loop, and mentioned once: %s', async (line) => {
    const { out, err } = await echoing({ words: 'a\nb\n' }).shell(line);
    expect(out).toBe('Sum: a\nSum: b\n');
    expect(err).toBe('warn [sum] Standard input was not used. To use it, give - as an argument.\n');
  });

  test('is not mentioned for a socket, an empty file, or a skill that reads it', async () => {
    const app = echoing({
      empty: '',
      'skills/stream.skill.js': js('return String(await process.stdin.toArray());'),
      'skills/raw.skill.js': js('return fs.readFileSync(0, "utf8");'),
    });
    expect((await app.run('sum a', { input: 'b' })).err).toBe('');
    const line = 'aa sum a <empty; echo b | aa stream; echo c | aa raw; echo d | aa sum a -q';
    expect(await app.shell(line)).toMatchObject({ out: 'Sum: a\nb\nc\nSum: a\n', err: '' });
  });
});
