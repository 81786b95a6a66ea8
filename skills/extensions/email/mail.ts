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

const maxReferences = 20;

export async function parseMail(raw: Uint8Array, authority: string | undefined): Promise<Mail> {
  const email = await PostalMime.parse(raw, { attachmentEncoding: 'base64' });
  const [from = ''] = addressesOf([email.from]);
  const [topmostResults] = headersNamed(email, 'authentication-results');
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
    references: referencesOf(email),
    isAuthenticated: hasOneSender(email) && isAuthenticated(from, topmostResults, authority),
    isAutomatic: isAutomatic(email, from),
    isNoise: from === '' || isBounce(email, from) || isAutoReply(email) || isHarmful(email),
  };
}

function headersNamed({ headers }: Email, name: string): string[] {
  return headers.filter(({ key }) => key === name).map(({ value }) => value);
}

function hasHeader(email: Email, name: string, pattern = /^/): boolean {
  return headersNamed(email, name).some((value) => pattern.test(value.trim()));
}

/** With two senders, the server may have checked the one, and a skill be told of the other. */
function hasOneSender(email: Email): boolean {
  const [header = '', ...further] = headersNamed(email, 'from');
  const unquoted = header.replace(/"[^"]*"/g, '');
  return further.length === 0 && unquoted.split('@').length === 2;
}

/** Of a long thread, the first message and the latest ones. */
function referencesOf({ references, inReplyTo, messageId }: Email): string[] {
  const written = [references ?? inReplyTo, messageId].join(' ');
  const ids = written.match(/<[\x21-\x3b=\x3f-\x7e]{1,250}>/g) ?? [];
  if (ids.length <= maxReferences) return ids;
  return [ids[0] as string, ...ids.slice(1 - maxReferences)];
}

function isAutomatic(email: Email, from: string): boolean {
  return (
    hasHeader(email, 'auto-submitted', /^(?!no\b)/i) ||
    hasHeader(email, 'precedence', /^(bulk|list|junk)/i) ||
    hasHeader(email, 'list-id') ||
    hasHeader(email, 'list-unsubscribe') ||
    hasHeader(email, 'x-auto-response-suppress', /all|autoreply/i) ||
    /^(no-?reply|do-?not-?reply)\b/.test(from)
  );
}

function isBounce(email: Email, from: string): boolean {
  return (
    hasHeader(email, 'return-path', /^<\s*>$/) ||
    hasHeader(email, 'content-type', /^multipart\/report/i) ||
    /^(mailer-daemon|postmaster)@/.test(from)
  );
}

function isAutoReply(email: Email): boolean {
  return (
    hasHeader(email, 'auto-submitted', /^auto-replied/i) ||
    hasHeader(email, 'x-autoreply') ||
    hasHeader(email, 'x-autorespond') ||
    hasHeader(email, 'precedence', /^auto_reply/i)
  );
}

function isHarmful(email: Email): boolean {
  return (
    hasHeader(email, 'x-ses-spam-verdict', /^fail/i) ||
    hasHeader(email, 'x-ses-virus-verdict', /^fail/i)
  );
}

function addressesOf(addresses: (Address | undefined)[]): string[] {
  const mailboxes = addresses.flatMap((each) => each?.group ?? each ?? []);
  return mailboxes
    .map(({ address = '' }) => address.toLowerCase())
    .filter((address) => /^[^\s<>,;"]+@[^\s<>,;"@]+$/.test(address));
}

async function textOf({ text, html }: Email): Promise<string> {
  let plain = text ?? '';
  if (html && plain.trim() === '') {
    const { toMarkdown } = await import('../../tools/web/markdown.js');
    plain = toMarkdown(html);
  }
  return plain.replaceAll('\r\n', '\n').trim();
}
