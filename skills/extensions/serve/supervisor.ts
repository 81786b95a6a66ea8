import { formatDuration } from '#core/duration';
import { onAbort, sleep } from '#core/signals';
import type { Call } from '#kernel/context/context';
import type { Snapshot } from '#kernel/context/snapshot';
import type { Service } from '../dispatch/index.js';
import { reporterFor } from '../jobs/index.js';
import { type Definition, readDefinition } from './definition.js';
import { Instance, type Owner } from './instance.js';
import { runsAlways, wantedServices } from './wanted.js';

/** The wait before a service that has thrown is started again doubles between these. */
const restartMs = { first: 1000, longest: 60_000 };

/** What taking on a snapshot does to one service. */
interface Change {
  definition: Definition;
  apply(): Promise<void>;
}

/** Starts, restarts and stops the skills with `role: service`, as the project asks for them. */
export class Supervisor implements Service, Owner {
  readonly report: (error: unknown) => void;
  private readonly instances = new Map<string, Instance>();
  /** By name, the end of the instances that have been told to stop. */
  private readonly endings = new Map<string, Promise<unknown>>();
  private readonly pending = new Set<Promise<unknown>>();
  private hasStarted = false;

  /** `stopped` aborts when the server is to take no more work. */
  constructor(
    readonly server: Call,
    private readonly stopped: AbortSignal,
  ) {
    this.report = reporterFor(server);
    onAbort(stopped, () => this.keepOnly([]));
  }

  async prepare(snapshot: Snapshot): Promise<() => Promise<void>> {
    // Planned as if it were called, the main skill has every `--config`, and not only global keys.
    const { config: settings } = await snapshot.planner.configure(snapshot.main, true);
    const changes: Change[] = [];
    const newcomers: Instance[] = [];
    const discardNewcomers = (): void => {
      for (const instance of newcomers) this.track(instance.stop());
    };
    try {
      for (const entry of await wantedServices(snapshot, settings)) {
        const definition = await readDefinition(entry, settings, snapshot, this.server.host);
        changes.push({ definition, apply: await this.prepareOne(definition, newcomers) });
      }
    } catch (error) {
      discardNewcomers();
      throw error;
    }
    return async () => {
      if (this.hasStarted) return this.applyEdit(changes);
      try {
        await this.startInTurn(changes);
      } catch (error) {
        discardNewcomers();
        throw error;
      }
    };
  }

  async stop(): Promise<void> {
    this.keepOnly([]);
    while (this.pending.size > 0) await Promise.allSettled(this.pending);
  }

  track<Value>(work: Promise<Value>): Promise<Value> {
    const tracked = work.finally(() => this.pending.delete(tracked));
    this.pending.add(tracked);
    return tracked;
  }

  onCrash(instance: Instance, error: unknown): void {
    this.report(error);
    this.retire(instance);
    this.restartLater(instance).catch(this.report);
  }

  private async prepareOne(
    definition: Definition,
    newcomers: Instance[],
  ): Promise<Change['apply']> {
    const current = this.instances.get(definition.entry.name);
    if (current?.canContinueAs(definition)) return current.prepareEdit(definition);
    const instance = new Instance(definition, this);
    newcomers.push(instance);
    await instance.prepare();
    return () => this.install(instance);
  }

  /** Plain services start side by side, since each takes a while to count as started. */
  private async startInTurn(changes: Change[]): Promise<void> {
    const keyed = changes.filter(({ definition }) => !runsAlways(definition.entry));
    const alwaysOn = changes.filter(({ definition }) => runsAlways(definition.entry));
    for (const group of [keyed, alwaysOn]) {
      for (const { definition, apply } of group) {
        if (definition.followsEdits) await apply();
      }
      const plain = group.filter(({ definition }) => !definition.followsEdits);
      await Promise.all(plain.map(({ apply }) => apply()));
    }
    this.hasStarted = true;
  }

  private applyEdit(changes: Change[]): void {
    this.keepOnly(changes.map(({ definition }) => definition.entry.name));
    for (const { apply } of changes) apply().catch(this.report);
  }

  /** Starts an instance once the one before it, which may hold the same port, has returned. */
  private async install(instance: Instance): Promise<void> {
    if (this.stopped.aborted) return this.track(instance.stop());
    const { name } = instance;
    const predecessor = this.instances.get(name);
    if (predecessor) this.retire(predecessor);
    this.instances.set(name, instance);
    // The edit is in use only a moment from now, and the service's first calls must find it so.
    const turn = Promise.all([this.endings.get(name), new Promise(setImmediate)]);
    try {
      await instance.start(turn);
    } catch (error) {
      // A service that follows edits is still running, and the next edit may mend it.
      if (!this.hasStarted || instance.isFollowing) throw error;
      this.onCrash(instance, error);
    }
  }

  private keepOnly(names: string[]): void {
    for (const [name, instance] of this.instances) {
      if (names.includes(name)) continue;
      this.instances.delete(name);
      this.retire(instance);
    }
  }

  private retire(instance: Instance): void {
    this.endings.set(instance.name, this.track(instance.stop().catch(this.report)));
  }

  private async restartLater(crashed: Instance): Promise<void> {
    const { name } = crashed;
    const hasLasted = Date.now() - crashed.createdAt > restartMs.longest;
    const crashes = hasLasted ? 0 : crashed.crashes;
    const wait = Math.min(restartMs.first * 2 ** crashes, restartMs.longest);
    this.server.log.warn(
      `The service ${name} has failed. It starts again in ${formatDuration(wait)}`,
    );
    await sleep(wait, this.stopped).catch(() => {});
    const isStillWanted = (): boolean => this.instances.get(name) === crashed;
    // An edit that is being judged may replace it.
    if (isStillWanted()) await this.server.host.refresh();
    if (!isStillWanted()) return;
    const instance = new Instance(crashed.definition, this);
    instance.crashes = crashes + 1;
    try {
      await instance.prepare();
    } catch (error) {
      if (isStillWanted()) this.instances.set(name, instance);
      return this.onCrash(instance, error);
    }
    if (isStillWanted()) await this.install(instance);
    else await this.track(instance.stop());
  }
}
