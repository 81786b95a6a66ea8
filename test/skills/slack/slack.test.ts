import { expect, test } from 'vitest';
import { js, main, project, schema, serve, until } from '../../support/project.js';
import { startSlack } from '../../support/slack.js';
import { pause, startServer, untilGo } from '../../support/stores.js';

async function bot(routes, files, metadata = {}) {
  const slack = await startSlack();
  const app = project({
    'main.skill.md': main({ slack: { ...slack.settings, routes }, ...metadata }),
    ...files,
  });
  return { slack, app, server: await startServer(app, '') };
}

test('it acknowledges at once, answers in the thread, escaped, and drops repeats and bots', async () => {
  const say = js(`${untilGo} return ctx.nonlocals.identity + ' said ' + args.words;`, {
    params: schema({ words: 'string' }),
  });
  const { slack, app } = await bot([{ ref: 'say' }, { event: 'message', ref: 'say' }], {
    'skills/say.skill.js': say,
  });
  const event = { ts: '5.5', thread_ts: '5.0', text: '<@UBOT> a &amp; <!channel>' };
  for (const each of [
    event,
    event,
    { ...event, type: 'message' },
    { user: 'UBOT' },
    { bot_id: 'B1' },
    { type: 'message', subtype: 'message_changed' },
    { type: 'other' },
  ])
    slack.event(each);
  await until(() => slack.acks.length === 7);
  app.write('go', '');
  await slack.texts(1);
  await pause(300);
  expect(slack.sent()).toMatchObject([
    { channel: 'C1', thread_ts: '5.0', text: 'slack:U1 said a &amp; &lt;!channel&gt;' },
  ]);
});

test('routes by channel and by command; a failure shows no path; a long answer is split', async () => {
  const files = {
    'skills/fail.skill.js': js('throw new Error(import.meta.url);'),
    'skills/long.skill.js': js("return 'x' + '<😀'.repeat(1500);"),
    'skills/all.skill.js': js('return args.text + args.user;'),
  };
  const { slack } = await bot(
    [
      { channel: '#c2', ref: 'fail' },
      { channel: 'C3', ref: 'long' },
      { event: '/do', ref: 'all' },
    ],
    files,
  );
  slack.event({ channel: 'C1' });
  slack.event({ channel: 'C2' });
  expect(await slack.texts(1)).toEqual([
    expect.stringMatching(/^FAILED: The skill has failed \(request \S+\)\s*$/),
  ]);
  slack.send('slash_commands', {
    command: '/do',
    text: 'it ',
    user_id: 'U7',
    channel_id: 'C1',
    trigger_id: 't',
  });
  expect((await slack.texts(2))[1]).toBe('it U7');
  const hook = await serve((_, response) => response.end());
  slack.send('slash_commands', {
    command: '/do',
    text: '<',
    user_id: 'U7',
    channel_id: 'CPRIVATE',
    response_url: hook.url,
  });
  await until(() => String(hook.requests[0]?.body) === '{"text":"&lt;U7"}');
  slack.event({ channel: 'C3' });
  const pieces = (await slack.texts(5)).slice(2);
  expect([
    pieces.join(''),
    pieces.every((piece) => piece.length <= 4000 && /^x?(&lt;|😀)+$/u.test(piece)),
  ]).toEqual([`x${'&lt;😀'.repeat(1500)}`, true]);
});

test('only an approver can press an approval, and only the asker answers a question', async () => {
  const trust = { rules: [{ match: 'risky', policy: 'ask' }], approvers: ['slack:UBOSS'] };
  const risky = js(
    "return 'For ' + await ctx.manager.invoke('gateway-receive', { prompt: 'Whom?' });",
  );
  const { slack } = await bot([{ ref: 'risky' }], { 'skills/risky.skill.js': risky }, { trust });
  slack.event({ ts: '5.0' });
  await slack.press('U1', 0);
  slack.event({ type: 'message', thread_ts: '5.0', text: 'once' });
  await until(() => slack.sent('chat.postEphemeral').length === 1);
  expect(slack.sent().length).toBe(2);
  await slack.press('UBOSS', 0);
  expect([(await slack.texts(3))[2], slack.sent('chat.update')[0].text]).toEqual([
    'Whom?',
    '<@UBOSS> chose: once',
  ]);
  slack.event({ type: 'message', thread_ts: '5.0', text: 'them', user: 'U2' });
  slack.event({ type: 'message', thread_ts: '5.0', text: 'me' });
  expect((await slack.texts(4))[3]).toBe('For me');
});

test('it waits out a rate limit, and reconnects after a refresh and an outage', async () => {
  const { slack, server } = await bot([{ ref: 'hi' }], {
    'skills/hi.skill.js': js("return 'hi';"),
  });
  slack.refresh();
  await until(() => slack.connections === 2);
  slack.faults.push(500, 500, 500, 500, 500);
  slack.drop();
  await until(() => slack.connections === 3, 30_000);
  slack.faults.push(429);
  slack.event({});
  expect(await slack.texts(1)).toEqual(['hi']);
  server.child.kill();
  expect((await server.done).code).toBe(0);
});

test('slack-send posts with the bot token alone, and a wrong token is named', async () => {
  const slack = await startSlack();
  const app = (settings) =>
    project({ 'main.skill.md': main({ slack: { ...slack.settings, ...settings } }) });
  await app({ 'app-token': undefined }).exits(0, ['slack-send', '#general', '<b>']);
  expect(slack.sent()).toMatchObject([{ channel: '#general', text: '&lt;b&gt;' }]);
  for (const key of ['bot-token', 'app-token'])
    expect((await app({ [key]: 'wrong', routes: [{ ref: 'now' }] }).exits(1, 'serve')).err).toMatch(
      new RegExp(`slack.${key}.*invalid_auth`),
    );
});
