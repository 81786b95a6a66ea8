import { toText } from 'agent-apps';
import type { Data } from '#core/data';
import { type Place, unescapeText } from './api.js';
import type { Envelope } from './link.js';

/** An event or a slash command, as routes see it. */
export interface Message extends Place {
  type: string;
  /** The same for every delivery of it, and for a mention that also comes as a message. */
  key: string;
  user: string;
  text: string;
  event: Data;
}

/** Other subtypes are edits, joins and the like. */
const spokenSubtypes = [undefined, 'file_share', 'thread_broadcast'];

/** Gives `undefined` for what no person has said or done. */
export function toMessage(envelope: Envelope, botUserId: string): Message | undefined {
  if (envelope.type === 'slash_commands') return fromCommand(envelope);
  return envelope.type === 'events_api' ? fromEvent(envelope, botUserId) : undefined;
}

function fromCommand({ body, envelope_id }: Envelope): Message {
  // The token and the response URL are secrets, which no skill is shown.
  const { token: _token, response_url: responseUrl, ...event } = body;
  const { command, trigger_id, channel_id: channel, user_id: user, text = '' } = body;
  const key = trigger_id ?? envelope_id;
  return { type: command, key, channel, user, text: unescapeText(text), event, responseUrl };
}

function fromEvent({ body, envelope_id }: Envelope, botUserId: string): Message | undefined {
  const event = body?.event;
  if (typeof event?.user !== 'string') return undefined;
  const isFromBot = event.user === botUserId || event.bot_id;
  if (isFromBot || !spokenSubtypes.includes(event.subtype)) return undefined;
  // A reaction names its message in `item`.
  const { channel = '', ts, thread_ts: thread = ts } = event.item ?? event;
  const key = event.ts ? `${channel} ${ts}` : (body.event_id ?? envelope_id);
  const text = unescapeText(toText(event.text).replaceAll(`<@${botUserId}>`, '')).trim();
  return { type: event.type, key, channel, thread, user: event.user, text, event };
}
