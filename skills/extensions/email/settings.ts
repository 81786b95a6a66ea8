import { durationPattern } from '#core/duration';
import type { Host } from '#kernel/context/host';
import type { Snapshot } from '#kernel/context/snapshot';
import { invalidSkill } from '#kernel/discovery/entry';
import { checkSetting, routesSchema } from '../dispatch/index.js';

export interface MailServer {
  host: string;
  port: number;
  user?: string;
  password?: string;
  tls?: 'implicit' | 'starttls' | 'none';
}

export interface EmailRoute {
  ref: string;
  name?: string;
  from?: string;
  to?: string;
  subject?: string;
  /** `from` may match a sender that the receiving server did not authenticate. */
  public: boolean;
}

export interface EmailSettings {
  from: string;
  imap?: MailServer & { mailbox: string };
  smtp?: MailServer;
  bucket?: string;
  prefix: string;
  region?: string;
  endpoint?: string;
  'authserv-id'?: string;
  every: string | number;
  routes: EmailRoute[];
}

const text = { type: 'string', minLength: 1 };
const server = (port: number, more = {}): object => ({
  type: 'object',
  properties: {
    host: text,
    user: text,
    password: text,
    tls: { enum: ['implicit', 'starttls', 'none'] },
    ...more,
    port: { type: 'integer', minimum: 1, maximum: 65_535, default: port },
  },
  required: ['host'],
  additionalProperties: false,
});

const schema = {
  type: 'object',
  properties: {
    from: { type: 'string', pattern: '^[^\\r\\n]+@[^\\r\\n]+$' },
    imap: {
      ...server(993, { mailbox: { ...text, default: 'INBOX' } }),
      required: ['host', 'user', 'password'],
    },
    smtp: server(587),
    bucket: text,
    prefix: { type: 'string', default: '' },
    region: text,
    endpoint: { type: 'string', pattern: '^https?://[^/]' },
    'authserv-id': text,
    every: { type: ['string', 'number'], pattern: durationPattern, minimum: 100, default: '30s' },
    routes: routesSchema({
      from: text,
      to: text,
      subject: text,
      public: { type: 'boolean', default: false },
    }),
  },
  required: ['from'],
  additionalProperties: false,
};

export function emailSettingsOf(
  snapshot: Snapshot,
  host: Host,
  declared: unknown = snapshot.project.metadata.email,
): EmailSettings | undefined {
  const settings = checkSetting<EmailSettings>('email', declared, schema, snapshot, host);
  if (!settings) return undefined;
  const conflict = conflictIn(settings);
  if (conflict) throw invalidSkill(snapshot.project.source, 'email', conflict);
  return settings;
}

/** What is wrong with settings that each fit the schema. */
function conflictIn(settings: EmailSettings): string | undefined {
  const { routes, imap, bucket, smtp, region } = settings;
  if (imap && bucket) return 'email takes imap or bucket, not both';
  if (routes.length > 0 && !imap && !bucket) {
    return 'email.routes needs imap or bucket to read from';
  }
  if (!smtp && !bucket && !region) return 'email needs smtp to send with, or for SES a region';
  if (!authorityOf(settings) && routes.some((route) => route.from && !route.public)) {
    return 'Anyone can write any From. So an email route with from needs email.authserv-id, or public: true';
  }
  return undefined;
}

export function requireSettings(snapshot: Snapshot, host: Host): EmailSettings {
  const settings = emailSettingsOf(snapshot, host);
  if (settings) return settings;
  throw invalidSkill(
    snapshot.project.source,
    'email',
    'The main skill has no email setting',
    'It needs at least from and smtp.',
  );
}

/** The name under which the receiving server reports what it has authenticated. */
export function authorityOf(settings: EmailSettings): string | undefined {
  return settings['authserv-id'] ?? (settings.bucket ? 'amazonses.com' : undefined);
}

/** A password never goes to another machine in the clear, unless `tls: none` says so. */
export function tlsOf({ tls, host, port }: MailServer): NonNullable<MailServer['tls']> {
  if (tls) return tls;
  if (port === 993 || port === 465) return 'implicit';
  return /^(localhost|127(\.\d+){3}|::1)$/.test(host) ? 'none' : 'starttls';
}

export function peersOf({ imap, bucket, smtp }: EmailSettings): string[] {
  const peers = ['nodemailer'];
  if (imap) peers.push('imapflow');
  if (bucket) peers.push('@aws-sdk/client-s3');
  if (!smtp) peers.push('@aws-sdk/client-sesv2');
  return peers;
}
