import type * as WebApi from '@slack/web-api';
import { type Context, SkillError } from 'agent-apps';
import { messageOf } from '#core/errors';
import { KiB } from '#core/limits';
import { assertPeers, requirePeer } from '#kernel/modules/peers';
import { readFetchedBody } from '../../tools/web/fetched-body.js';
import type { SlackSettings } from './settings.js';

/** Slack advises 4,000 characters for a message, and cuts one off at 40,000. */
const maxLength = 4000;
const maxMessages = 10;

export interface Place {
  channel: string;
  thread?: string;
  /** A slash command's way to answer where the bot is not a member. */
  responseUrl?: string;
}

/** Slack's Web API. Its client waits out `Retry-After`, and tries again after a fault. */
export class SlackApi {
  readonly client: WebApi.WebClient;
  readonly options: WebApi.WebClientOptions;

  constructor(settings: SlackSettings, { project, log }: Context) {
    const receivingPeers = settings.routes.length > 0 ? ['@slack/socket-mode'] : [];
    assertPeers([...receivingPeers, '@slack/web-api'], project.root);
    const { WebClient, LogLevel } = requirePeer<typeof WebApi>('@slack/web-api', project.root);
    // Its own logger writes to standard output.
    const logger = {
      debug: () => {},
      info: log.trace,
      warn: log.debug,
      error: log.debug,
      setLevel: () => {},
      setName: () => {},
      getLevel: () => LogLevel.INFO,
    };
    this.options = {
      slackApiUrl: settings['api-url'],
      logger,
      timeout: 30_000,
      retryConfig: { retries: 3, minTimeout: 500 },
    };
    this.client = new WebClient(settings['bot-token'], this.options);
  }

  /** Posts text as text, in several messages if it is long. Gives the first one's `ts`. */
  async post({ channel, thread, responseUrl }: Place, text: string): Promise<string | undefined> {
    let first: string | undefined;
    for (const piece of piecesOf(text)) {
      const message = {
        channel,
        thread_ts: thread ?? first,
        text: piece,
        parse: 'none' as const,
        unfurl_links: false,
        unfurl_media: false,
      };
      const { ts } = await this.client.chat
        .postMessage(message)
        .catch((error) => {
          const isOutsider = /channel_not_found|not_in_channel/.test(messageOf(error));
          if (responseUrl && isOutsider) return respond(responseUrl, piece);
          throw error;
        })
        .catch(explain('post the message'));
      first ??= ts;
    }
    return first;
  }
}

async function respond(url: string, text: string): Promise<{ ts?: string }> {
  const response = await fetch(url, {
    method: 'POST',
    headers: { 'content-type': 'application/json' },
    body: JSON.stringify({ text }),
    signal: AbortSignal.timeout(30_000),
  });
  const { text: answer } = await readFetchedBody(response, KiB);
  if (!response.ok) throw new Error(`${response.status} ${answer}`);
  return {};
}

export function explain(what: string): (cause: unknown) => never {
  return (cause) => {
    const reason = messageOf(cause ?? 'the connection was closed');
    throw new SkillError('FAILED', `Slack would not ${what}: ${reason}`, { cause });
  };
}

/** Unescaped, `<!channel>` would notify everyone, and `<url|words>` would disguise a link. */
export function escapeText(text: string): string {
  return text.replaceAll('&', '&amp;').replaceAll('<', '&lt;').replaceAll('>', '&gt;');
}

export function unescapeText(text: string): string {
  return text.replaceAll('&lt;', '<').replaceAll('&gt;', '>').replaceAll('&amp;', '&');
}

function piecesOf(text: string): string[] {
  const pieces: string[] = [];
  let rest = escapeText(text);
  while (rest.length > maxLength) {
    if (pieces.length === maxMessages) return [...pieces, `[Cut: ${rest.length} more characters]`];
    // A piece ends with a line if it can, and never within an entity or a pair of surrogates.
    const start = rest.slice(0, maxLength);
    const lineEnd = start.lastIndexOf('\n');
    const piece =
      lineEnd > maxLength / 2
        ? start.slice(0, lineEnd + 1)
        : start.replace(/&\w{0,3}$|[\ud800-\udbff]$/, '');
    pieces.push(piece);
    rest = rest.slice(piece.length);
  }
  return [...pieces, rest].filter((piece) => piece.trim() !== '');
}
