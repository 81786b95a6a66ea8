import PostalMime, { type Address, type Email } from 'postal-mime';
import { digestOf } from '#core/digest';
import { isAuthenticated } from './sender-check.js';

/** A message that has come in. */
export interface Mail {
  /** The same for each copy of it. */
  key: string;
  from: string;
  to: string[];
  subject: string;
  text: string;
  attachments: { name: string; type: string; base64: string }[];
  /** The ids of its thread's messages, ending with its own. */
  references: string[];
  /** The receiving server has vouched for `from`. */
  isAuthenticated: boolean;
  /** A program or a list has sent it, so it gets no answer. */
  isAutomatic: boolean;
  /** A bounce, an out-of-office reply, spam or a virus, which no skill sees. */
  isNoise: boolean;
}

const mostReferences = 20;

export async function parseMail(raw: Uint8Array, authority: string | undefined): Promise<Mail> {
  const email = await PostalMime.parse(raw, { attachmentEncoding: 'base64' });
  const all = (name: string): string[] =>
    email.headers.filter(({ key }) => key === name).map(({ value }) => value);
  const has = (name: string, pattern = /^/): boolean =>
    all(name).some((value) => pattern.test(value.trim()));
  const [from = ''] = addressesOf([email.from]);
  // With two senders, the server may have checked the one, and a skill be told of the other.
  const isOneSender =
    all('from').length === 1 &&
    all('from')[0]
      ?.replace(/"[^"]*"/g, '')
      .split('@').length === 2;
  const ids =
    [email.references ?? email.inReplyTo, email.messageId]
      .join(' ')
      .match(/<[\x21-\x3b=\x3f-\x7e]{1,250}>/g) ?? [];
  const isBounce =
    has('return-path', /^<\s*>$/) ||
    has('content-type', /^multipart\/report/i) ||
    /^(mailer-daemon|postmaster)@/.test(from);
  const isAutoReply =
    has('auto-submitted', /^auto-replied/i) ||
    has('x-autoreply') ||
    has('x-autorespond') ||
    has('precedence', /^auto_reply/i);
  return {
    key: digestOf([from, email.messageId ?? Buffer.from(raw).toString('latin1')]),
    from,
    to: addressesOf([...(email.to ?? []), ...(email.cc ?? [])]),
    subject: (email.subject ?? '').replace(/\s+/g, ' ').trim(),
    text: await textOf(email),
    attachments: email.attachments.map(({ filename, mimeType, content }) => ({
      name: filename ?? '',
      type: mimeType,
      base64: String(content),
    })),
    references:
      ids.length > mostReferences ? [ids[0] as string, ...ids.slice(1 - mostReferences)] : ids,
    isAuthenticated:
      isOneSender && isAuthenticated(from, all('authentication-results')[0], authority),
    isAutomatic:
      has('auto-submitted', /^(?!no\b)/i) ||
      has('precedence', /^(bulk|list|junk)/i) ||
      has('list-id') ||
      has('list-unsubscribe') ||
      has('x-auto-response-suppress', /all|autoreply/i) ||
      /^(no-?reply|do-?not-?reply)\b/.test(from),
    isNoise:
      from === '' ||
      isBounce ||
      isAutoReply ||
      has('x-ses-spam-verdict', /^fail/i) ||
      has('x-ses-virus-verdict', /^fail/i),
  };
}

function addressesOf(addresses: (Address | undefined)[]): string[] {
  const mailboxes = addresses.flatMap((each) => each?.group ?? each ?? []);
  return mailboxes
    .map(({ address = '' }) => address.toLowerCase())
    .filter((address) => /^[^\s<>,;"]+@[^\s<>,;"@]+$/.test(address));
}

async function textOf({ text, html }: Email): Promise<string> {
  const plain =
    text?.trim() || !html
      ? (text ?? '')
      : (await import('../../tools/web/markdown.js')).toMarkdown(html);
  return plain.replaceAll('\r\n', '\n').trim();
}
