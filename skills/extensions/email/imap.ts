import { type Context, SkillError } from 'agent-apps';
import type * as Imap from 'imapflow';
import { own } from '#core/data';
import { messageOf } from '#core/errors';
import { requirePeer } from '#kernel/modules/peers';
import type { Arrival, Inbox } from './inbox.js';
import { type EmailSettings, tlsOf } from './settings.js';

const day = 86_400_000;

/**
 * The unread mail of a mailbox. The connection stays open, and the server says when more has come.
 */
export class ImapInbox implements Inbox {
  readonly name: string;
  private client: Imap.ImapFlow | undefined;
  private last = { validity: '', uid: 0 };

  constructor(
    private readonly settings: NonNullable<EmailSettings['imap']>,
    private readonly ctx: Context,
    private readonly onMail: () => void,
  ) {
    this.name = `${settings.mailbox} of ${settings.user} at ${settings.host}:${settings.port}`;
  }

  async check(): Promise<string> {
    await this.connected();
    return `connected to ${this.settings.mailbox}`;
  }

  async collect(since: Date, take: (arrival: Arrival) => Promise<void>): Promise<void> {
    const client = await this.connected();
    const validity = String(own(client.mailbox, 'uidValidity'));
    if (this.last.validity !== validity) this.last = { validity, uid: 0 };
    // A server learns of new mail with a command, and searches by the day in its own time zone.
    await client.noop();
    const unread = await client.search(
      { seen: false, since: new Date(since.getTime() - day) },
      { uid: true },
    );
    if (!unread) throw new SkillError('FAILED', `${this.name} could not be searched`);
    const newUids = unread.filter((uid) => uid > this.last.uid).sort((a, b) => a - b);
    for (const uid of newUids) {
      const fetch = async (
        query: Imap.FetchQueryObject,
      ): Promise<Partial<Imap.FetchMessageObject>> =>
        (await client.fetchOne(String(uid), query, { uid: true })) || {};
      const { size, internalDate } = await fetch({ size: true, internalDate: true });
      const read = async (): Promise<Uint8Array> => {
        const { source } = await fetch({ source: true });
        if (!source) throw new Error(`${this.name} gave no message ${uid}`);
        return source;
      };
      const done = (): Promise<unknown> =>
        client.messageFlagsAdd(String(uid), ['\\Seen'], { uid: true });
      if (size !== undefined && new Date(internalDate ?? since) >= since) {
        await take({ label: `message ${uid}`, size, read, done });
      }
      if (!client.usable) throw new SkillError('FAILED', `The connection to ${this.name} was lost`);
      this.last.uid = uid;
    }
  }

  async close(): Promise<void> {
    this.client?.close();
  }

  private async connected(): Promise<Imap.ImapFlow> {
    if (this.client?.usable) return this.client;
    const { host, port, user = '', password: pass, mailbox } = this.settings;
    const { ImapFlow } = requirePeer<typeof Imap>('imapflow', this.ctx.project.root);
    const tls = tlsOf(this.settings);
    const security =
      tls === 'implicit' ? { secure: true } : { secure: false, doSTARTTLS: tls === 'starttls' };
    const client = new ImapFlow({
      host,
      port,
      ...security,
      auth: { user, pass },
      logger: false,
      connectionTimeout: 15_000,
      autoIdleDelay: 1000,
    });
    // A connection that has failed is found to be unusable, and made anew.
    client.on('error', () => {}).on('exists', this.onMail);
    try {
      await client.connect();
      await client.mailboxOpen(mailbox);
    } catch (cause) {
      client.close();
      const reason = own(cause, 'responseText') ?? messageOf(cause);
      throw new SkillError('FAILED', `${this.name} cannot be read: ${reason}`, { cause });
    }
    this.client = client;
    return client;
  }
}
