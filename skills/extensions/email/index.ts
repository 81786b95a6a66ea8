import { own } from '#core/data';
import { digestOf } from '#core/digest';
import type { Call } from '#kernel/context/context';
import type { Snapshot } from '#kernel/context/snapshot';
import { assertPeers } from '#kernel/modules/peers';
import { Replaceable, type Service, withHandlers } from '../dispatch/index.js';
import type { Postman } from './postman.js';
import { emailSettingsOf, peersOf } from './settings.js';

export { emailSettingsOf };

export class EmailService implements Service {
  private readonly postman = new Replaceable<Postman>();

  constructor(private readonly server: Call) {}

  async prepare(snapshot: Snapshot): Promise<() => Promise<void>> {
    const { server } = this;
    const settings = own(snapshot.project.metadata.email, 'routes')
      ? emailSettingsOf(snapshot, server.host)
      : undefined;
    if (!settings?.routes.length) return () => this.stop();
    assertPeers(peersOf(settings), snapshot.root);
    const routes = await withHandlers(settings.routes, snapshot, server.host);
    const postman = new (await import('./postman.js')).Postman(settings, routes, server);
    return async () =>
      void Object.assign(await this.postman.use(digestOf({ ...settings, routes: [] }), postman), {
        routes,
      });
  }

  stop(): Promise<void> {
    return this.postman.stop();
  }
}
