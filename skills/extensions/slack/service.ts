import { own } from '#core/data';
import { digestOf } from '#core/digest';
import type { Call } from '#kernel/context/context';
import type { Snapshot } from '#kernel/context/snapshot';
import { Replaceable, type Service, withHandlers } from '../dispatch/index.js';
import type { Bot } from './bot.js';
import { slackSettingsOf } from './settings.js';

/** Keeps one bot connected, for as long as the project has Slack routes. */
export class SlackService implements Service {
  private readonly bot = new Replaceable<Bot>();

  constructor(private readonly server: Call) {}

  async prepare(snapshot: Snapshot, args: unknown): Promise<() => Promise<void>> {
    const { server } = this;
    const settings = own(args, 'routes') ? slackSettingsOf(snapshot, server.host, args) : undefined;
    if (!settings?.routes.length) return () => this.stop();
    const routes = await withHandlers(settings.routes, snapshot, server.host);
    const { Bot } = await import('./bot.js');
    const candidate = new Bot(settings, routes, server);
    const connectionKey = digestOf({ ...settings, routes: [] });
    return async () => {
      const bot = await this.bot.use(connectionKey, candidate);
      bot.routes = routes;
    };
  }

  stop(): Promise<void> {
    return this.bot.stop();
  }
}
