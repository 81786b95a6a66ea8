import { toText } from 'agent-apps';
import type { Data } from '#core/data';
import { untilAborted } from '#core/signals';
import { matchesWildcard } from '#core/wildcard';
import type { Call } from '#kernel/context/context';
import { type Gateway, inTurn } from '../../tools/gateway/index.js';
import {
  argumentsOfMessage,
  dispatch,
  failureOf,
  type Handler,
  newRequestId,
  RateLimit,
} from '../dispatch/index.js';
import { storeOf } from '../store/index.js';
import { explain, type Place, SlackApi, unescapeText } from './api.js';
import { type Envelope, Link } from './link.js';
import { identityOf, Questions } from './questions.js';
import type { SlackRoute, SlackSettings } from './settings.js';

export type Routes = (SlackRoute & { handler: Handler })[];

/** An event or a slash command, as routes see it. */
interface Message extends Place {
  type: string;
  /** The same for every delivery of it, and for a mention that also comes as a message. */
  key: string;
  user: string;
  text: string;
  event: Data;
}

const rememberedMs = 3_600_000;
const most = { perUserAMinute: 30, atOnce: 100 };
/** Other subtypes are edits, joins and the like. */
const spokenSubtypes = [undefined, 'file_share', 'thread_broadcast'];

/** One Slack app, answering what its routes match. */
export class Bot {
  private readonly api: SlackApi;
  private readonly link: Link;
  private readonly questions: Questions;
  private readonly rates = new RateLimit(60_000);
  private readonly running = new Set<Promise<void>>();
  private readonly names = new Map<string, string>();
  private self = '';
  private isStopping = false;

  constructor(
    settings: SlackSettings,
    public routes: Routes,
    private readonly server: Call,
  ) {
    this.api = new SlackApi(settings, server);
    this.link = new Link(settings['app-token'] as string, this.api, server, (envelope) =>
      this.receive(envelope),
    );
    this.questions = new Questions(server);
  }

  async start(): Promise<void> {
    const { user_id, user } = await this.api.client.auth
      .test()
      .catch(explain('take slack.bot-token'));
    this.self = user_id ?? '';
    await this.link.open();
    this.server.log.info(`Connected to Slack as ${user}`);
  }

  async stop(): Promise<void> {
    this.isStopping = true;
    await this.link.close();
    this.questions.close();
    await Promise.allSettled(this.running);
  }

  private async receive(envelope: Envelope): Promise<void> {
    if (envelope.type === 'interactive') return this.press(envelope);
    const message = this.messageOf(envelope);
    if (!message || this.isStopping) return;
    const answer = ['message', 'app_mention'].includes(message.type)
      ? this.questions.answerIn(message, message.user, message.text)
      : undefined;
    const route = answer ? undefined : await this.routeFor(message);
    if (
      !(answer || route) ||
      !(await storeOf(this.server).claimFor(`slack ${message.key}`, rememberedMs))
    )
      return;
    if (!route) return answer?.();
    if (this.rates.take(message.user, most.perUserAMinute) || this.running.size >= most.atOnce)
      return this.whisper(
        message,
        message.user,
        'That is too much at once. Please try again in a minute.',
      );
    const run = this.answer(message, route.handler).finally(() => this.running.delete(run));
    this.running.add(run);
    await run;
  }

  private messageOf({ type, body, envelope_id }: Envelope): Message | undefined {
    if (type === 'slash_commands') {
      const { command, trigger_id, channel_id: channel, user_id: user, text = '' } = body;
      const { token: _token, response_url: responseUrl, ...event } = body;
      return {
        type: command,
        key: trigger_id ?? envelope_id,
        channel,
        user,
        text: unescapeText(text),
        event,
        responseUrl,
      };
    }
    const event = type === 'events_api' ? body?.event : undefined;
    if (
      typeof event?.user !== 'string' ||
      event.user === this.self ||
      event.bot_id ||
      !spokenSubtypes.includes(event.subtype)
    )
      return undefined;
    const { channel = '', ts, thread_ts: thread = ts } = event.item ?? event;
    const text = unescapeText(toText(event.text).replaceAll(`<@${this.self}>`, '')).trim();
    return {
      type: event.type,
      key: event.ts ? `${channel} ${ts}` : (body.event_id ?? envelope_id),
      channel,
      thread,
      user: event.user,
      text,
      event,
    };
  }

  private async routeFor({ type, channel }: Message): Promise<Routes[number] | undefined> {
    for (const route of this.routes.filter(({ event }) => event === type)) {
      if (
        matchesWildcard(
          route.channel,
          route.channel.startsWith('#') ? await this.nameOf(channel) : channel,
        )
      )
        return route;
    }
    return undefined;
  }

  private async nameOf(channel: string): Promise<string> {
    if (channel.startsWith('D')) return channel;
    if (!this.names.has(channel)) {
      const found = await this.api.client.conversations
        .info({ channel })
        .catch(explain("give a channel's name"));
      this.names.set(channel, `#${found.channel?.name}`);
    }
    return this.names.get(channel) as string;
  }

  private async answer(message: Message, { entry, ref }: Handler): Promise<void> {
    const { api, server } = this;
    const { user, text, channel, event } = message;
    // A slash command has no thread until something has been said.
    const place: Place = { channel, thread: message.thread, responseUrl: message.responseUrl };
    const send = async (words: string): Promise<void> => {
      const ts = channel ? await api.post(place, words) : undefined;
      place.thread ??= ts;
    };
    const ask = inTurn(async (question) => {
      if (!place.thread) await send('A question follows in the thread.');
      return this.questions.ask(api, place, user, question);
    });
    const gateway: Gateway = { send, ask };
    const fields = { text, user, channel, thread: message.thread };
    const caller = {
      identity: identityOf(user),
      gateway,
      reachesOwner: true,
      nonlocals: { slack: { ...fields, event } },
    };
    const start = {
      host: server.host,
      requester: { kind: 'code' as const },
      signal: server.signal,
    };
    const reply = await untilAborted(
      dispatch(ref, argumentsOfMessage(entry, fields), caller, start),
      server.signal,
    ).catch((thrown) => {
      const {
        code,
        message: why,
        id,
        result,
      } = failureOf(thrown, newRequestId(), `${entry.name} for Slack`, server).error;
      return `${code}: ${why} (request ${id})\n${toText(result, 2)}`;
    });
    await send(toText(reply, 2));
  }

  private async press({ body }: Envelope): Promise<void> {
    const [action] = body?.type === 'block_actions' ? body.actions : [];
    const place =
      action && this.questions.press(action.block_id, Number(action.action_id), body.user.id);
    if (place) await this.whisper(place, body.user.id, 'That question is not for you to answer.');
  }

  private async whisper({ channel, thread }: Place, user: string, text: string): Promise<void> {
    await this.api.client.chat.postEphemeral({ channel, thread_ts: thread, user, text });
  }
}
