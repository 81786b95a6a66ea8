import { defineSlot, SkillError, type Slot } from 'agent-apps';
import { copyData, type Data, isMap, own } from '#core/data';
import { messageOf } from '#core/errors';
import { untilAborted } from '#core/signals';
import type { Call } from '#kernel/context/context';
import { invoke } from '#kernel/context/invoke';
import { invalidSkill } from '#kernel/discovery/entry';
import { matchesGlob } from '#kernel/discovery/glob';

interface Route {
  topic: string;
  ref: string;
}

/** What one event has set off. */
interface Cascade {
  depth: number;
  total: { deliveries: number };
}

export const cascadeSlot: Slot<Cascade> = defineSlot('agent-apps.event');
const most = { depth: 64, deliveries: 10_000 };

export function routesOf(setting: unknown, source: string): Route[] {
  if (!setting) return [];
  const routes = own(setting, 'routes');
  const isRoute = (route: unknown): boolean =>
    isMap(route) && typeof route.topic === 'string' && typeof route.ref === 'string';
  if (Array.isArray(routes) && routes.every(isRoute)) return routes;
  throw invalidSkill(
    source,
    'event',
    'event.routes must be a list, each entry with a topic and a ref',
  );
}

/** Starts each subscriber as a run of its own, and gives their number. They stay under the emitter's rules and budgets. */
export function emit(
  emitter: Call,
  topic: string,
  data: unknown,
  nonlocals: Data = emitter.nonlocals,
): number {
  const { host, project, snapshot } = emitter;
  const routes = routesOf(project.metadata.event, project.source).filter((route) =>
    matchesTopic(route.topic, topic),
  );
  const { depth, total } = cascadeSlot.get(emitter) ?? {
    depth: 0,
    total: { deliveries: 0 },
  };
  total.deliveries += routes.length;
  if (depth >= most.depth || total.deliveries > most.deliveries) {
    const message = `Events are setting off each other past the limit of ${most.depth} deep or ${most.deliveries} in all`;
    throw new SkillError('LIMIT', message, {
      hint: `Does a subscriber of ${topic} emit it again?`,
    });
  }
  const inherited = { ...nonlocals, ...cascadeSlot.holding({ depth: depth + 1, total }) };
  const deliver = async ({ ref }: Route, args: Data): Promise<unknown> => {
    const entry = await snapshot.resolve(ref, snapshot.main);
    return invoke(entry, args, {
      host,
      requester: { kind: 'code' },
      prepare: (call) => Object.assign(call.nonlocals, inherited),
    });
  };
  for (const route of routes) {
    const warn = (error: unknown): void =>
      host.logger.log('warn', 'event', `${route.ref} has failed on ${topic}: ${messageOf(error)}`);
    host.keep(
      untilAborted(deliver(route, { topic, data: copyData(data) }), host.signal).catch(warn),
    );
  }
  return routes.length;
}

/** A topic is not a path: `*` matches slashes too. */
function matchesTopic(glob: string, topic: string): boolean {
  const flat = (text: string): string => text.replaceAll('/', '\x1f');
  return matchesGlob(flat(glob), flat(topic));
}
