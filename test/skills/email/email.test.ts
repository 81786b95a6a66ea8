import { expect, test } from 'vitest';
import { isAuthenticated } from '../../../skills/extensions/email/sender-check.js';
import { letter, startAws, startImap, startSmtp } from '../../support/mail.js';
import { js, main, project, until } from '../../support/project.js';
import { pause, startServer } from '../../support/stores.js';

const from = 'Help <help@app.example>';
const answer = js(
  "fs.appendFileSync('seen', JSON.stringify({ ...args, identity: ctx.nonlocals.identity }) + '\\n'); return 'Got ' + args.text;",
);
const seen = (app) => app.lines('seen').map((line) => JSON.parse(line));
const passed = (authority = 'mx.app.example') =>
  `${authority}; spf=pass (it is fine); dmarc=pass (p=REJECT) header.from=example.com`;

async function helpdesk(context, settings = {}, files = {}) {
  const [imap, smtp] = [await startImap(context), await startSmtp()];
  const email = {
    from,
    imap: imap.settings,
    smtp: smtp.settings,
    routes: [{ ref: 'answer' }],
    ...settings,
  };
  return {
    imap,
    smtp,
    email,
    app: project({ 'main.skill.md': main({ email }), 'skills/answer.skill.js': answer, ...files }),
  };
}

test('a mail is answered once, in its thread, also when the first sending fails', async (context) => {
  const { imap, smtp, app } = await helpdesk(context);
  const first = letter({
    'Message-ID': '<two@example.com>',
    References: '<one@example.com>',
    Subject: '=?utf-8?q?Caf=C3=A9=0D=0ABcc:_x@example.org?=',
  });
  await imap.deliver(letter({}, 'Old'), new Date(Date.now() - 3 * 86_400_000));
  await imap.deliver(first);
  smtp.refusals = 1;
  const server = await startServer(app, '');
  await until(() => smtp.received.length === 1);
  expect(smtp.received[0]).toMatchObject({
    recipients: ['a@example.com'],
    subject: 'Re: Café Bcc: x@example.org',
    inReplyTo: '<two@example.com>',
    references: '<one@example.com> <two@example.com>',
    text: 'Got Hello\n',
  });
  expect(
    smtp.received[0].headers
      .filter(({ key }) => /^(bcc|auto-submitted)$/.test(key))
      .map(({ value }) => value),
  ).toEqual(['auto-replied']);
  server.child.kill();
  expect((await server.done).code).toBe(0);

  await imap.deliver(first);
  await startServer(app);
  await imap.deliver(
    letter(
      {
        'Content-Type': 'text/html; charset=iso-8859-1',
        'Content-Transfer-Encoding': 'quoted-printable',
      },
      '<p><b>D=E9j=E0</b></p>',
    ),
  );
  await until(() => smtp.received.length === 2);
  expect([seen(app).map(({ text }) => text), seen(app)[0].thread, await imap.unread()]).toEqual([
    ['Hello', '**Déjà**'],
    '<one@example.com>',
    1,
  ]);
});

test('automatic mail gets no answer', async (context) => {
  const { imap, smtp, app } = await helpdesk(context);
  const noise = [
    { 'Auto-Submitted': 'auto-replied' },
    { 'Return-Path': '<>' },
    { From: 'MAILER-DAEMON@example.com' },
    { From: from },
    { From: 'nobody at all' },
  ];
  const handled = [
    { 'Auto-Submitted': 'auto-generated' },
    { Precedence: 'bulk' },
    { 'List-Id': '<l.example.com>' },
    { 'Auto-Submitted': 'no', Subject: 'Mine' },
  ];
  for (const headers of [...noise, ...handled]) await imap.deliver(letter(headers));
  await startServer(app);
  await until(() => seen(app).length === 4 && smtp.received.length > 0);
  await pause(1000);
  expect([seen(app).length, smtp.received.map(({ subject }) => subject)]).toEqual([
    4,
    ['Re: Mine'],
  ]);
});

test('only an authenticated sender is an identity, or matches a route by from', async (context) => {
  const routes = [{ from: '*@example.com', subject: 'deploy *', ref: 'fail' }, { ref: 'answer' }];
  const { imap, smtp, app } = await helpdesk(
    context,
    { 'authserv-id': 'mx.app.example', routes },
    { 'skills/fail.skill.js': js('throw new Error(import.meta.url);') },
  );
  const results = (...values) => ({ 'Authentication-Results': values });
  await imap.deliver(letter({ ...results(passed()), Subject: 'Re: Deploy it' }));
  await imap.deliver(letter(results(passed()), 'real'));
  await imap.deliver(
    letter({ ...results('mx.app.example; dmarc=fail', passed()), Subject: 'deploy it' }, 'beneath'),
  );
  await imap.deliver(
    letter({ ...results(passed()), From: ['a@example.com', 'b@example.org'] }, 'twice'),
  );
  await startServer(app);
  await until(() => smtp.received.length === 4);
  expect(Object.fromEntries(seen(app).map(({ text, identity }) => [text, identity]))).toEqual({
    real: 'a@example.com',
    beneath: undefined,
    twice: undefined,
  });
  expect(smtp.received.find(({ subject }) => subject === 'Re: Deploy it').text).toMatch(
    /^FAILED: The skill has failed \(request \S+\)\s*$/,
  );
});

test.each([
  [passed('mx'), true],
  ['MX 1;\r\n dkim=pass header.i=@example.com header.s=a; dmarc=none', true],
  [passed('other'), false],
  ['mx; dmarc=pass header.from=example.org', false],
  ['mx; helo=x;dkim=pass header.d=example.com; dmarc=none', false],
  ['mx; helo=x;dmarc=pass header.from=example.com; dmarc=none', false],
  ['mx; helo=x;dmarc=pass header.from=example.com;(; dmarc=fail', false],
  [
    'mx; spf=pass (ok) client-ip=x; helo=x; dkim=pass header.i=@example.com; dmarc=pass header.from=example.com;',
    true,
  ],
  ['mx; dkim=pass header.d=example.org; spf=pass smtp.mailfrom=a@example.com', false],
  ['mx; dkim=pass header.d=example.com; dmarc=fail header.from=example.com', false],
  ['mx; spf=none (x (y); dmarc=pass header.from=example.com )', false],
  ['mx; spf=none smtp.mailfrom="x\\"; dmarc=pass header.from=example.com "@example.org', false],
  ['mx; helo=x; dmarc=pass header.from=example.com; dmarc=fail header.from=example.com', false],
])('Authentication-Results: %s', (header, expected) => {
  expect(isAuthenticated('a@example.com', header, 'mx')).toBe(expected);
});

test('from a bucket, page by page, and out through SES', async () => {
  const objects = {
    AMAZON_SES_SETUP_NOTIFICATION: letter(),
    spam: letter({ 'X-SES-Spam-Verdict': 'FAIL' }),
    one: letter({ 'Authentication-Results': passed('amazonses.com') }, 'one'),
  };
  const aws = await startAws(objects);
  const email = { from, ...aws.settings, every: '200ms', routes: [{ name: 'all', ref: 'answer' }] };
  const app = project(
    { 'main.skill.md': main({ email }), 'skills/answer.skill.js': answer },
    { AWS_ACCESS_KEY_ID: 'dummy', AWS_SECRET_ACCESS_KEY: 'dummy' },
  );
  expect((await app.json('email-setup --name all')).at(-1).detail).toContain('sandbox');
  await startServer(app);
  await until(() => aws.sent.length === 1);
  objects.two = letter({}, 'two');
  await until(() => aws.sent.length === 2);
  expect([seen(app).map(({ text, identity }) => [text, identity]), aws.sent[1]]).toEqual([
    [
      ['one', 'a@example.com'],
      ['two', undefined],
    ],
    expect.stringContaining('Got two'),
  ]);
});

test('email-setup says what is wrong, and email-send takes no smuggled recipient', async (context) => {
  const { app, email, smtp } = await helpdesk(context);
  expect((await app.json('email-setup')).map(({ check, ok }) => ok && check)).toEqual([
    'route answer',
    'imap',
    'senders',
    'smtp',
  ]);
  await app.exits(2, 'email-setup --name other');
  await app.exits(2, [
    'email-send',
    '--to',
    'a@example.com\r\nBcc: b@example.com',
    'Subject',
    'Text',
  ]);
  await app.exits(0, ['email-send', '--to', 'a@example.com', 'Hi\r\nBcc: b@example.com', 'Text']);
  expect(smtp.received.map(({ recipients }) => recipients)).toEqual([['a@example.com']]);
  app.write(
    'main.skill.md',
    main({
      email: {
        ...email,
        imap: { ...email.imap, password: 'wrong' },
        smtp: { ...email.smtp, tls: 'starttls' },
      },
    }),
  );
  const report = JSON.parse((await app.exits(1, 'email-setup')).out);
  expect(report.filter(({ ok }) => !ok).map(({ detail }) => detail)).toEqual([
    expect.stringContaining('Authentication failed'),
    expect.stringContaining('STARTTLS'),
  ]);
  app.write(
    'main.skill.md',
    main({ email: { ...email, routes: [{ from: '*@example.com', ref: 'answer' }] } }),
  );
  expect((await app.exits(2, 'serve')).err).toContain('authserv-id');
});
