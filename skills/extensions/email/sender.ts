import type * as Ses from '@aws-sdk/client-sesv2';
import { type Context, SkillError } from 'agent-apps';
import type * as Nodemailer from 'nodemailer';
import { messageOf } from '#core/errors';
import { assertPeers, requirePeer } from '#kernel/modules/peers';
import { awsOptions } from './aws.js';
import { type EmailSettings, peersOf, tlsOf } from './settings.js';

export interface Outgoing {
  to: string[];
  subject: string;
  text: string;
  html?: string;
  /** The ids of the thread's messages, ending with the one that this answers. */
  references?: string[];
}

/** Sends by SMTP, or without `smtp` by SES. */
export class Sender {
  constructor(
    private readonly settings: EmailSettings,
    private readonly ctx: Context,
  ) {
    assertPeers(peersOf({ ...settings, imap: undefined, bucket: undefined }), ctx.project.root);
  }

  /** Gives the message's id. */
  async send({ to, subject, text, html, references = [] }: Outgoing): Promise<string> {
    const message = {
      from: this.settings.from,
      subject: subject.replace(/\s+/g, ' '),
      text,
      html,
      references,
      inReplyTo: references.at(-1),
      // Each is one address, whatever commas it has.
      to: to.map((address) => ({ name: '', address })),
      // By these, other programs know not to answer.
      headers: {
        'Auto-Submitted': references.length > 0 ? 'auto-replied' : 'auto-generated',
        'X-Auto-Response-Suppress': 'All',
      },
    };
    const transport = this.transport();
    const sending = transport.sendMail(message).catch(this.explain);
    const { messageId } = await sending.finally(() => transport.close());
    return messageId;
  }

  /** Connects and logs in, and sends nothing. Gives what it has found. */
  async check(): Promise<string> {
    if (!this.settings.smtp) return this.checkSes();
    await this.transport().verify().catch(this.explain);
    return 'connected';
  }

  private async checkSes(): Promise<string> {
    const { sdk, client } = this.ses();
    const account = await client.send(new sdk.GetAccountCommand({})).catch(this.explain);
    if (!account.SendingEnabled) {
      this.explain(new Error('sending is switched off for this account'));
    }
    const address = /[^\s<>]+@[^\s<>]+/.exec(this.settings.from)?.[0] ?? '';
    const identities = [address, address.split('@')[1]].map((EmailIdentity) =>
      client.send(new sdk.GetEmailIdentityCommand({ EmailIdentity })).then(
        (identity) => identity.VerifiedForSendingStatus,
        () => false,
      ),
    );
    if (!(await Promise.all(identities)).includes(true)) {
      this.explain(new Error(`neither ${address} nor its domain is a verified identity`));
    }
    return account.ProductionAccessEnabled
      ? 'connected'
      : 'connected, in the sandbox: it sends only to verified addresses';
  }

  private transport(): Nodemailer.Transporter {
    const { createTransport } = requirePeer<typeof Nodemailer>('nodemailer', this.ctx.project.root);
    const { smtp } = this.settings;
    const noOutsideContent = { disableFileAccess: true, disableUrlAccess: true };
    if (!smtp) {
      const { sdk, client } = this.ses();
      return createTransport({
        ...noOutsideContent,
        SES: { sesClient: client, SendEmailCommand: sdk.SendEmailCommand },
      });
    }
    const { host, port, user, password: pass } = smtp;
    const tls = {
      secure: tlsOf(smtp) === 'implicit',
      requireTLS: tlsOf(smtp) === 'starttls',
      ignoreTLS: tlsOf(smtp) === 'none',
    };
    const timeouts = { connectionTimeout: 15_000, greetingTimeout: 15_000, socketTimeout: 60_000 };
    return createTransport({
      ...noOutsideContent,
      ...tls,
      ...timeouts,
      host,
      port,
      auth: user ? { user, pass } : undefined,
    });
  }

  private ses(): { sdk: typeof Ses; client: Ses.SESv2Client } {
    const sdk = requirePeer<typeof Ses>('@aws-sdk/client-sesv2', this.ctx.project.root);
    return { sdk, client: new sdk.SESv2Client(awsOptions(this.settings, this.ctx.env)) };
  }

  private readonly explain = (cause: unknown): never => {
    const { smtp } = this.settings;
    const way = smtp ? `${smtp.host}:${smtp.port}` : 'SES';
    throw new SkillError('FAILED', `Mail cannot be sent through ${way}: ${messageOf(cause)}`, {
      cause,
    });
  };
}
