// Which services a project asks for. A bare `agent-apps` loads this, so it imports little.
import { type Data, own, textsOf } from '#core/data';
import type { Call } from '#kernel/context/context';
import { contextFor } from '#kernel/context/invoke';
import type { Snapshot } from '#kernel/context/snapshot';
import type { SkillEntry } from '#kernel/discovery/entry';
import { importExport } from '#kernel/discovery/load';

/** The services that `settings` switch on, in the order in which they start. */
export async function wantedServices(snapshot: Snapshot, settings: Data): Promise<SkillEntry[]> {
  const wanted: SkillEntry[] = [];
  for (const listed of servicesFromLast(snapshot)) {
    // A computed header takes an import, and a package's code must not run unless it is asked for.
    const entry = listed.isTrusted ? await snapshot.complete(listed).catch(() => listed) : listed;
    const isAlwaysOn = runsAlways(entry) && own(settings, entry.name) !== false;
    if (isAlwaysOn || isStartedByKey(entry, snapshot, settings)) wanted.push(entry);
  }
  // Those that always run come last, so that no job is started by a server whose port is taken.
  return [...wanted.filter((entry) => !runsAlways(entry)), ...wanted.filter(runsAlways)];
}

export function runsAlways(entry: SkillEntry): boolean {
  return entry.declares('always') === true;
}

/** Whether the project's files give a service something to do. An override by itself does not. */
export async function hasWork({ snapshot, host }: Call): Promise<boolean> {
  const settings = snapshot.main?.metadata ?? {};
  for (const entry of await wantedServices(snapshot, settings)) {
    // A service that cannot be loaded is for `serve` to report.
    const ask = await importExport(entry, 'hasWork', host.modules).catch(() => undefined);
    const isBusy =
      typeof ask === 'function'
        ? await ask(contextFor(entry, snapshot, host))
        : isStartedByKey(entry, snapshot, settings);
    if (isBusy) return true;
  }
  return false;
}

/**
 * From the end of the search path, so that a project's own services find the built-in ones up. One
 * that shadows another takes that one's turn.
 */
function servicesFromLast({ catalog }: Snapshot): SkillEntry[] {
  const services = catalog.all().filter(({ role }) => role === 'service');
  return [...new Set(services.reverse().map((entry) => catalog.inPlaceOf(entry)))];
}

function isStartedByKey(entry: SkillEntry, { main, catalog }: Snapshot, settings: Data): boolean {
  return [entry.name, ...textsOf(entry.declares('started-by'))].some((key) => {
    if (!isOn(own(settings, key))) return false;
    if (own(main?.metadata, key) !== undefined) return true;
    // The standard pipeline gives every project the keys of its middleware.
    return !entry.isForeign && !catalog.middleware(key);
  });
}

function isOn(setting: unknown): boolean {
  return setting !== undefined && setting !== false;
}
