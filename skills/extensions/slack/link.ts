import type * as SocketMode from '@slack/socket-mode';
import { sleep } from '#core/signals';
import type { Call } from '#kernel/context/context';
import { requirePeer } from '#kernel/modules/peers';
import { reporterFor } from '../jobs/index.js';
import { explain, type SlackApi } from './api.js';

/** What Socket Mode delivers. */
export interface Envelope {
  type: string;
  envelope_id: string;
  // biome-ignore lint/suspicious/noExplicitAny: each of Slack's many payloads has its own fields
  body: any;
  ack(): Promise<void>;
}

/**
 * The Socket Mode connection. Slack's client gives up for good when the network is away while it
 * reconnects, so reconnecting is done here.
 */
export class Link {
  private readonly client: SocketMode.SocketModeClient;
  private readonly closing = new AbortController();
  private isConnecting = true;

  constructor(
    appToken: string,
    { options: { logger, ...clientOptions } }: SlackApi,
    private readonly server: Call,
    receive: (envelope: Envelope) => Promise<void>,
  ) {
    const { SocketModeClient } = requirePeer<typeof SocketMode>(
      '@slack/socket-mode',
      server.project.root,
    );
    const report = reporterFor(server);
    this.client = new SocketModeClient({
      appToken,
      logger,
      autoReconnectEnabled: false,
      clientOptions,
    });
    this.client.on('slack_event', (envelope: Envelope) => {
      // Slack sends again whatever is not acknowledged within three seconds.
      envelope.ack().catch(() => {});
      receive(envelope).catch(report);
    });
    this.client.on('disconnected', () => {
      // Reconnecting rejects only when the link is closed meanwhile.
      if (!this.isConnecting) this.reconnect(report).catch(() => {});
    });
  }

  async open(): Promise<void> {
    await this.client.start().catch(explain('connect with slack.app-token'));
    this.isConnecting = false;
  }

  async close(): Promise<void> {
    this.isConnecting = true;
    this.closing.abort();
    await Promise.race([
      this.client.disconnect(),
      new Promise((giveUp) => setTimeout(giveUp, 1000).unref()),
    ]);
  }

  private async reconnect(report: (error: unknown) => void): Promise<void> {
    this.isConnecting = true;
    for (let wait = 250; this.isConnecting; wait = Math.min(wait * 2, 60_000)) {
      await sleep(wait, this.closing.signal);
      await this.open().catch(report);
    }
    this.server.log.info('Connected to Slack again');
  }
}
