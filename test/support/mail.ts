// Mail servers of the test's own, on loopback: Dovecot, smtp-server, and a stand-in for S3 and SES.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import { tmpdir, userInfo } from 'node:os';
import { join } from 'node:path';
import { ImapFlow } from 'imapflow';
import PostalMime from 'postal-mime';
import { SMTPServer } from 'smtp-server';
import { onTestFinished } from 'vitest';
import { need } from './programs.js';
import { serve, until } from './project.js';
import { freePort } from './stores.js';

const dovecot = '/usr/sbin/dovecot';
let count = 0;

export function letter(headers = {}, body = 'Hello') {
  const all = {
    From: 'a@example.com',
    To: 'help@app.example',
    Subject: 'Hi',
    'Message-ID': `<m${++count}@example.com>`,
    ...headers,
  };
  const lines = Object.entries(all).flatMap(([name, value]) =>
    [value].flat().map((each) => `${name}: ${each}`),
  );
  return `${lines.join('\r\n')}\r\n\r\n${body}\r\n`;
}

export async function startImap(context) {
  need(context, dovecot);
  const [port, dir] = [await freePort(), fs.mkdtempSync(join(tmpdir(), 'agent-apps-imap-'))];
  fs.chmodSync(dir, 0o777);
  // Dovecot will not keep mail as root.
  const { uid, gid, username } =
    userInfo().uid === 0 ? { uid: 65_534, gid: 65_534, username: 'nobody' } : userInfo();
  const group = fs
    .readFileSync('/etc/group', 'utf8')
    .match(new RegExp(`^([^:]+):[^:]*:${gid}:`, 'm'))[1];
  const config = [
    ...[
      'protocols = imap',
      'listen = 127.0.0.1',
      'ssl = no',
      'log_path = /dev/stderr',
      'auth_failure_delay = 0',
      'first_valid_uid = 1',
    ],
    ...[`base_dir = ${dir}/run`, `state_dir = ${dir}/state`, `mail_location = maildir:${dir}/mail`],
    ...[
      `default_login_user = ${username}`,
      `default_internal_user = ${username}`,
      `default_internal_group = ${group}`,
    ],
    'passdb {\ndriver = static\nargs = password=dummy-password\n}',
    `userdb {\ndriver = static\nargs = uid=${uid} gid=${gid} home=${dir}\n}`,
    `service imap-login {\nchroot =\ninet_listener imap {\nport = ${port}\n}\n}`,
    'service anvil {\nchroot =\n}',
  ];
  fs.writeFileSync(join(dir, 'conf'), `${config.join('\n')}\n`);
  const child = spawn(dovecot, ['-F', '-c', join(dir, 'conf')], {
    stdio: 'ignore',
    detached: true,
  });
  onTestFinished(() => {
    process.kill(-child.pid, 'SIGKILL');
    fs.rmSync(dir, { recursive: true, force: true, maxRetries: 5 });
  });
  const settings = { host: '127.0.0.1', port, user: 'help', password: 'dummy-password' };
  async function use(work) {
    const client = new ImapFlow({
      ...settings,
      secure: false,
      auth: { user: 'help', pass: settings.password },
      logger: false,
    }).on('error', () => {});
    await client.connect();
    await client.mailboxOpen('INBOX');
    return work(client).finally(() => client.close());
  }
  await until(() => use(async () => true).catch(() => false));
  return {
    settings,
    deliver: (text, date) => use((client) => client.append('INBOX', text, [], date)),
    unread: async () => (await use((client) => client.search({ seen: false }))).length,
  };
}

export async function startSmtp() {
  const smtp = { received: [], refusals: 0 };
  const server = new SMTPServer({
    disabledCommands: ['STARTTLS'],
    disableReverseLookup: true,
    closeTimeout: 10,
    onAuth: ({ password }, _session, done) =>
      done(password === 'dummy-password' ? null : new Error('Wrong password'), { user: 1 }),
    async onData(stream, { envelope }, done) {
      const mail = await PostalMime.parse(Buffer.concat(await stream.toArray()));
      if (smtp.refusals-- > 0)
        return done(Object.assign(new Error('Try later'), { responseCode: 451 }));
      smtp.received.push({ ...mail, recipients: envelope.rcptTo.map(({ address }) => address) });
      done();
    },
  }).on('error', () => {});
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void server.close());
  return Object.assign(smtp, {
    settings: {
      host: '127.0.0.1',
      port: server.server.address().port,
      user: 'help',
      password: 'dummy-password',
    },
  });
}

/** Lists one object a page. */
export async function startAws(objects) {
  const sent = [];
  const api = await serve(async (request, response) => {
    const { pathname, searchParams } = new URL(request.url, api.url);
    if (pathname.endsWith('/outbound-emails'))
      sent.push(
        Buffer.from(JSON.parse(api.requests.at(-1).body).Content.Raw.Data, 'base64').toString(),
      );
    if (pathname.startsWith('/v2/'))
      return response.end(
        '{"MessageId":"id","SendingEnabled":true,"VerifiedForSendingStatus":true}',
      );
    if (!searchParams.has('list-type'))
      return response.end(objects[pathname.replace('/mail/', '')]);
    const [keys, at] = [Object.keys(objects), Number(searchParams.get('continuation-token'))];
    const item = `<Contents><Key>${keys[at]}</Key><Size>1</Size><LastModified>${new Date().toISOString()}</LastModified></Contents>`;
    const more =
      at + 1 < keys.length
        ? `<IsTruncated>true</IsTruncated><NextContinuationToken>${at + 1}</NextContinuationToken>`
        : '';
    response.end(`<ListBucketResult>${item}${more}</ListBucketResult>`);
  });
  return { sent, settings: { bucket: 'mail', endpoint: api.url, region: 'eu-west-1' } };
}
