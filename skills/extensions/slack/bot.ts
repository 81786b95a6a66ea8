import { toText } from 'agent-apps';
import { untilAborted } from '#core/signals';
import { matchesWildcard } from '#core/wildcard';
import type { Call } from '#kernel/context/context';
import { type Gateway, inTurn } from '../../tools/gateway/index.js';
import {
  argumentsOfMessage,
  dispatch,
  failureText,
  type Handler,
  RateLimit,
} from '../dispatch/index.js';
import { storeOf } from '../store/index.js';
import { explain, type Place, SlackApi } from './api.js';
import { type Envelope, Link } from './link.js';
import { type Message, toMessage } from './message.js';
import { identityOf, Questions } from './questions.js';
import type { SlackRoute, SlackSettings } from './settings.js';

export type Routes = (SlackRoute & { handler: Handler })[];

const rememberedMs = 3_600_000;
const maxPerUserAMinute = 30;
const maxRunning = 100;

/** One Slack app, answering what its routes match. */
export class Bot {
  private readonly api: SlackApi;
  private readonly link: Link;
  private readonly questions: Questions;
  private readonly rates = new RateLimit(60_000);
  private readonly running = new Set<Promise<void>>();
  private readonly channelNames = new Map<string, string>();
  private botUserId = '';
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
    this.botUserId = user_id ?? '';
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
    const message = toMessage(envelope, this.botUserId);
    if (!message || this.isStopping) return;
    const isSpoken = message.type === 'message' || message.type === 'app_mention';
    const giveAnswer = isSpoken && this.questions.answerIn(message, message.user, message.text);
    if (giveAnswer) {
      if (await this.claim(message)) giveAnswer();
      return;
    }
    const route = await this.routeFor(message);
    if (!route || !(await this.claim(message))) return;
    if (this.rates.take(message.user, maxPerUserAMinute) || this.running.size >= maxRunning) {
      const refusal = 'That is too much at once. Please try again in a minute.';
      return this.whisper(message, message.user, refusal);
    }
    const run = this.answer(message, route.handler).finally(() => this.running.delete(run));
    this.running.add(run);
    await run;
  }

  /** Slack may deliver a message twice, and to any of the project's servers. Only one takes it. */
  private claim({ key }: Message): Promise<boolean> {
    return storeOf(this.server).claimFor(`slack ${key}`, rememberedMs);
  }

  private async routeFor({ type, channel }: Message): Promise<Routes[number] | undefined> {
    for (const route of this.routes.filter(({ event }) => event === type)) {
      const nameOrId = route.channel.startsWith('#') ? await this.nameOf(channel) : channel;
      if (matchesWildcard(route.channel, nameOrId)) return route;
    }
    return undefined;
  }

  private async nameOf(channel: string): Promise<string> {
    // A direct message's channel has no name.
    if (channel.startsWith('D')) return channel;
    if (!this.channelNames.has(channel)) {
      const info = await this.api.client.conversations
        .info({ channel })
        .catch(explain("give a channel's name"));
      this.channelNames.set(channel, `#${info.channel?.name}`);
    }
    return this.channelNames.get(channel) as string;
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
    const run = dispatch(ref, argumentsOfMessage(entry, fields), caller, start);
    const reply = await untilAborted(run, server.signal).catch((thrown) =>
      failureText(thrown, `${entry.name} for Slack`, server),
    );
    await send(toText(reply, 2));
  }

  private async press({ body }: Envelope): Promise<void> {
    const [action] = body?.type === 'block_actions' ? body.actions : [];
    if (!action) return;
    const place = this.questions.press(action.block_id, Number(action.action_id), body.user.id);
    if (place) await this.whisper(place, body.user.id, 'That question is not for you to answer.');
  }

  private async whisper({ channel, thread }: Place, user: string, text: string): Promise<void> {
    await this.api.client.chat.postEphemeral({ channel, thread_ts: thread, user, text });
  }
}
