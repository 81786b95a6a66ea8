import { own } from '#core/data';
import { digestOf } from '#core/digest';
import type { Call } from '#kernel/context/context';
import type { Snapshot } from '#kernel/context/snapshot';
import { assertPeers } from '#kernel/modules/peers';
import { Replaceable, type Service, withHandlers } from '../dispatch/index.js';
import type { Postman } from './postman.js';
import { emailSettingsOf, peersOf } from './settings.js';

/** Keeps reading one inbox, for as long as the project has mail routes. */
export class EmailService implements Service {
  private readonly postman = new Replaceable<Postman>();

  constructor(private readonly server: Call) {}

  async prepare(snapshot: Snapshot, args: unknown): Promise<() => Promise<void>> {
    const { server } = this;
    const settings = own(args, 'routes') ? emailSettingsOf(snapshot, server.host, args) : undefined;
    if (!settings?.routes.length) return () => this.stop();
    assertPeers(peersOf(settings), snapshot.root);
    const routes = await withHandlers(settings.routes, snapshot, server.host);
    const { Postman } = await import('./postman.js');
    const candidate = new Postman(settings, routes, server);
    const connectionKey = digestOf({ ...settings, routes: [] });
    return async () => {
      const postman = await this.postman.use(connectionKey, candidate);
      postman.routes = routes;
    };
  }

  stop(): Promise<void> {
    return this.postman.stop();
  }
}
