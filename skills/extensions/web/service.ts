import type { IncomingMessage } from 'node:http';
import type { Call } from '#kernel/context/context';
import type { Snapshot } from '#kernel/context/snapshot';
import { invalidSkill } from '#kernel/discovery/entry';
import { Refusal, type Service } from '../dispatch/index.js';
import { Listener } from './listener.js';
import { readWebSettings } from './settings.js';
import type { ProjectSite } from './site.js';
import type { SocketMatch, Sockets } from './websocket.js';

/** Serves `web`, `websocket` and `webhook`, on one port. */
export class WebService implements Service {
  private listening: { listener: Listener; address: string } | undefined;
  private sockets: Promise<Sockets> | undefined;
  /** The end of the requests on ports that an edit has given up. */
  private draining: Promise<unknown> | undefined;

  constructor(private readonly server: Call) {}

  async prepare(snapshot: Snapshot, args: unknown): Promise<() => Promise<void>> {
    const settings = readWebSettings(args, snapshot, this.server.host);
    const { createSite } = await import('./site.js');
    const site = await createSite(settings, snapshot, this.server);
    const { host, port } = settings.bounds;
    const inUse = this.listening?.listener.site.guard.bounds;
    if (inUse && inUse.port === port && inUse.host !== host && port !== 0) {
      throw invalidSkill(snapshot.project.source, 'host', 'A change of web.host needs a restart');
    }
    site.upgrade = async (...connection) => (await this.openSockets()).accept(...connection);
    return () => this.serve(site);
  }

  async stop(): Promise<void> {
    const { listening } = this;
    this.listening = undefined;
    await Promise.all([
      listening?.listener.close(),
      this.draining,
      this.sockets?.then((sockets) => sockets.close()),
    ]);
  }

  /** If a new port cannot be opened, the old one stays in use, as it was. */
  private async serve(site: ProjectSite): Promise<void> {
    const { server, listening: earlier } = this;
    const { host, port } = site.guard.bounds;
    const address = `${host} ${port}`;
    if (earlier?.address === address) {
      earlier.listener.site = site;
      return;
    }
    const listener = new Listener(site, server);
    const url = await listener.listen(host, port, 'web.port, or for once with --config web.port=…');
    this.listening = { listener, address };
    server.log.info(`Listening on ${url}`);
    const isLoopback = /^(127\.|localhost$|::1$)/.test(host);
    if (site.guard.verifiers.length === 0 && !isLoopback) {
      server.log.warn(
        'The project has no auth, so whoever can reach that address can call its routes',
      );
    }
    // The next edit must not wait for a long request on the old port.
    this.draining = Promise.allSettled([this.draining, earlier?.listener.close()]);
  }

  private findSocket(request: IncomingMessage): SocketMatch {
    if (!this.listening) throw new Refusal(404, 'Not found');
    return (this.listening.listener.site as ProjectSite).findSocket(request);
  }

  private openSockets(): Promise<Sockets> {
    this.sockets ??= import('./websocket.js').then(
      ({ Sockets }) => new Sockets((request) => this.findSocket(request), this.server),
    );
    return this.sockets;
  }
}
