import type { Call, Snapshot } from '#kernel';
import type { Service } from '../dispatch/index.js';
import { Listener } from './listener.js';
import { webSettingsOf } from './settings.js';
import type { ProjectSite } from './site.js';
import type { Sockets } from './websocket.js';

/** Serves `web`, `websocket` and `webhook`, on one port. */
export class WebService implements Service {
  private site: ProjectSite | undefined;
  private listening: { listener: Listener; address: string } | undefined;
  private sockets: Promise<Sockets> | undefined;

  constructor(private readonly server: Call) {}

  async prepare(snapshot: Snapshot): Promise<() => Promise<void>> {
    const settings = webSettingsOf(snapshot, this.server.host);
    if (!settings) return () => this.stop();
    const site = await (await import('./site.js')).createSite(settings, snapshot, this.server);
    site.upgrade = async (...connection) => (await this.openSockets()).accept(...connection);
    return () => this.serve(site);
  }

  async stop(): Promise<void> {
    const { listening } = this;
    this.listening = undefined;
    await Promise.all([listening?.listener.close(), this.sockets?.then((sockets) => sockets.close())]);
  }

  /** If a new port cannot be opened, the old one stays in use. */
  private async serve(site: ProjectSite): Promise<void> {
    const { server, listening: earlier } = this;
    const { host, port } = site.guard.bounds;
    const address = `${host} ${port}`;
    this.site = site;
    if (earlier) earlier.listener.site = site;
    if (earlier?.address === address) return;
    const listener = new Listener(site, server);
    const url = await listener.listen(host, port, 'web.port, or for once with --config web.port=…');
    this.listening = { listener, address };
    server.log.info(`Listening on ${url}`);
    if (site.guard.verifiers.length === 0 && !/^(127\.|localhost$|::1$)/.test(host))
      server.log.warn('The project has no auth, so whoever can reach that address can call its routes');
    await earlier?.listener.close();
  }

  private openSockets(): Promise<Sockets> {
    this.sockets ??= import('./websocket.js').then(
      ({ Sockets }) => new Sockets((request) => (this.site as ProjectSite).findSocket(request), this.server),
    );
    return this.sockets;
  }
}
