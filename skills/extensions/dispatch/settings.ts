import { type Schema, SkillError } from 'agent-apps';
import { coerceDeep } from '#core/coerce';
import type { Data } from '#core/data';
import { listFaults } from '#core/faults';
import { Shape } from '#core/shape';
import type { Host } from '#kernel/context/host';
import type { Snapshot } from '#kernel/context/snapshot';
import { invalidSkill, type SkillEntry } from '#kernel/discovery/entry';
import { loadFunction } from '#kernel/discovery/load';
import { isName } from '#kernel/discovery/refs';

/** The skill that a route leads to. */
export interface Handler {
  entry: SkillEntry;
  /** What to call: its name where that will do, since a call by name is planned already. */
  ref: string | SkillEntry;
}

/**
 * One key of the main skill, checked and with its defaults. `undefined` if the project does not
 * have it.
 */
export function settingOf<Value>(
  key: string,
  schema: Schema,
  snapshot: Snapshot,
  host: Host,
): Value | undefined {
  return checkSetting(key, snapshot.project.metadata[key], schema, snapshot, host);
}

/** The same for a value that stands for that key, such as the arguments of a service. */
export function checkSetting<Value>(
  key: string,
  declared: unknown,
  schema: Schema,
  snapshot: Snapshot,
  host: Host,
): Value | undefined {
  if (declared === undefined || declared === false) return undefined;
  const written = declared === null || declared === true ? {} : declared;
  // Variables give text.
  const converted = coerceDeep(written, Shape.of(schema));
  const { value, faults } = host.validators.for(schema, 'input')(converted);
  if (!faults) return value as Value;
  const named = faults.map((fault) => ({
    ...fault,
    path: fault.path ? `${key}.${fault.path}` : key,
  }));
  const { source } = snapshot.project;
  throw invalidSkill(source, key, `The setting ${key} is not valid:\n${listFaults(named)}`);
}

/** The schema of a dispatch table, whose entries have these properties beside `ref` and `name`. */
export function routesSchema(properties: Data, required: string[] = []): Schema {
  const items = {
    type: 'object',
    properties: { ref: { type: 'string', minLength: 1 }, name: { type: 'string' }, ...properties },
    required: ['ref', ...required],
    additionalProperties: false,
  };
  return { type: 'array', items, default: [] };
}

export function withHandlers<Route extends { ref: string }>(
  routes: Route[],
  snapshot: Snapshot,
  host: Host,
): Promise<(Route & { handler: Handler })[]> {
  return Promise.all(
    routes.map(async (route) => ({
      ...route,
      handler: await handlerFor(route.ref, snapshot, host),
    })),
  );
}

async function handlerFor(ref: string, snapshot: Snapshot, host: Host): Promise<Handler> {
  const entry = await snapshot.resolve(ref, snapshot.main).catch((error) => {
    if (error instanceof SkillError) error.where ??= snapshot.project.source;
    throw error;
  });
  await loadHandler(entry, host);
  await snapshot.plan(entry, { isRoot: true });
  return { entry, ref: isName(ref) ? ref : entry };
}

/**
 * A skill that cannot be loaded is found out now, and one that can stays in memory should its file
 * break.
 */
export async function loadHandler(entry: SkillEntry, host: Host): Promise<void> {
  // Reading a prompt is what keeps it.
  if (!entry.isModule) void entry.body;
  else if (entry.metadata.delegate === undefined) await loadFunction(entry, host.modules);
}
