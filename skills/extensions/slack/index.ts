import { own } from '#core/data';
import { digestOf } from '#core/digest';
import type { Call } from '#kernel/context/context';
import type { Snapshot } from '#kernel/context/snapshot';
import { Replaceable, type Service, withHandlers } from '../dispatch/index.js';
import type { Bot } from './bot.js';
import { slackSettingsOf } from './settings.js';

export { slackSettingsOf };

export class SlackService implements Service {
  private readonly bot = new Replaceable<Bot>();

  constructor(private readonly server: Call) {}

  async prepare(snapshot: Snapshot): Promise<() => Promise<void>> {
    const { server } = this;
    const settings = own(snapshot.project.metadata.slack, 'routes')
      ? slackSettingsOf(snapshot, server.host)
      : undefined;
    if (!settings?.routes.length) return () => this.stop();
    const routes = await withHandlers(settings.routes, snapshot, server.host);
    const bot = new (await import('./bot.js')).Bot(settings, routes, server);
    return async () =>
      void Object.assign(await this.bot.use(digestOf({ ...settings, routes: [] }), bot), {
        routes,
      });
  }

  stop(): Promise<void> {
    return this.bot.stop();
  }
}
