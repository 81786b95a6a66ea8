import { expect, test } from 'vitest';
import { js, md, model, schema, until } from '../../support/project.js';
import { untilGo } from '../../support/stores.js';
import { openSocket, site } from '../../support/web.js';

const sockets = (ref, socket = '/s') => ({ websocket: { routes: [{ socket, ref }] } });

test('each message is a call, in order, and a bad one leaves the socket open', async () => {
  const skill = js('await new Promise((r) => setTimeout(r, args.wait ?? 0)); return args;', {
    params: schema({ room: 'integer', line: 'string', 'wait?': 'number' }),
  });
  const { url } = await site([], { 'skills/say.skill.js': skill }, sockets('say', '/rooms/:room'));
  const { socket, say, next } = await openSocket(`${url}/rooms/7`);
  socket.send('{"line":"first","wait":200,"room":8}');
  expect([await say('second'), await next()]).toEqual([
    { type: 'result', result: { room: 7, line: 'first', wait: 200 } },
    { type: 'result', result: { room: 7, line: 'second' } },
  ]);
  for (const bad of ['{"line":', { line: 1 }])
    expect((await say(bad)).error.code).toBe('INVALID_ARGS');
  expect((await say('still here')).type).toBe('result');
  await expect(openSocket(`${url}/other`)).rejects.toThrow('404');
  await expect(
    openSocket(`${url}/rooms/1`, { origin: 'https://elsewhere.example' }),
  ).rejects.toThrow('403');
});

test('the socket is the gateway, and has a memory of its own', async () => {
  const llm = await model([
    { calls: [['gateway-receive', { prompt: 'Tea?', choices: ['yes', 'no'] }]] },
    'Poured',
  ]);
  const chat = md({ metadata: { session: { key: 'nonlocals.request.id' } } }, ':arg[text]');
  const { url } = await site(
    [],
    { 'skills/chat.skill.md': chat },
    { model: llm.config, ...sockets('chat') },
  );
  const { say, next } = await openSocket(`${url}/s`);
  const question = { type: 'question', prompt: 'Tea?', choices: ['yes', 'no'] };
  expect([
    await say('quince'),
    await next(),
    await say('maybe'),
    await say('YES'),
    await next(),
  ]).toEqual([
    { type: 'tool', name: 'gateway-receive' },
    question,
    question,
    { type: 'text', text: 'Poured' },
    { type: 'result', result: 'Poured' },
  ]);
  await say('again');
  await (await openSocket(`${url}/s`)).say('other');
  expect(llm.requests.slice(1).map(({ text }) => text.includes('quince'))).toEqual([
    true,
    true,
    false,
  ]);
});

test('an oversized message or a dropped client ends that socket alone; a stop says so', async () => {
  const wait = js(
    `fs.writeFileSync('in', ''); ${untilGo} fs.writeFileSync('out', String(ctx.signal.aborted));`,
  );
  const { app, url, server } = await site(
    [],
    { 'skills/wait.skill.js': wait },
    { ...sockets('wait'), web: { 'max-body': 0.01 } },
  );
  const [large, dropped, idle] = await Promise.all([1, 2, 3].map(() => openSocket(`${url}/s`)));
  large.socket.send('x'.repeat(20_000));
  expect([await large.closed, app.has('in')]).toEqual([1009, false]);
  dropped.socket.send('x');
  await until(() => app.has('in'));
  dropped.socket.terminate();
  await until(() => app.has('out') && app.read('out') === 'true');
  server.child.kill();
  expect([await idle.closed, (await server.done).code]).toEqual([1001, 0]);
});
