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
  /** One object for the whole cascade, so that all its branches add to the same count. */
  total: { deliveries: number };
}

export const cascadeSlot: Slot<Cascade> = defineSlot('agent-apps.event');
const maxDepth = 64;
const maxDeliveries = 10_000;

export function routesOf(setting: unknown, source: string): Route[] {
  if (!setting) return [];
  const routes = own(setting, 'routes');
  if (Array.isArray(routes) && routes.every(isRoute)) return routes;
  const message = 'event.routes must be a list, each entry with a topic and a ref';
  throw invalidSkill(source, 'event', message);
}

function isRoute(route: unknown): route is Route {
  return isMap(route) && typeof route.topic === 'string' && typeof route.ref === 'string';
}

/**
 * Starts each subscriber as a run of its own, and gives their number. They inherit `nonlocals`,
 * which by default keeps them under the emitter's rules and budgets.
 */
export function emit(
  emitter: Call,
  topic: string,
  data: unknown,
  nonlocals: Data = emitter.nonlocals,
): number {
  const { host, project } = emitter;
  const allRoutes = routesOf(project.metadata.event, project.source);
  const routes = allRoutes.filter((route) => matchesTopic(route.topic, topic));
  const cascade = extendCascade(emitter, topic, routes.length);
  const inherited = { ...nonlocals, ...cascadeSlot.holding(cascade) };
  for (const { ref } of routes) {
    const warn = (error: unknown): void =>
      host.logger.log('warn', 'event', `${ref} has failed on ${topic}: ${messageOf(error)}`);
    const delivery = deliver(emitter, ref, { topic, data: copyData(data) }, inherited);
    host.waitUntil(untilAborted(delivery, host.signal).catch(warn));
  }
  return routes.length;
}

/** Gives the cascade that the subscribers will be in, or throws if it has grown too large. */
function extendCascade(emitter: Call, topic: string, deliveries: number): Cascade {
  const { depth, total } = cascadeSlot.get(emitter) ?? { depth: 0, total: { deliveries: 0 } };
  total.deliveries += deliveries;
  if (depth >= maxDepth || total.deliveries > maxDeliveries) {
    const message = `Events are setting off each other past the limit of ${maxDepth} deep or ${maxDeliveries} in all`;
    const hint = `Does a subscriber of ${topic} emit it again?`;
    throw new SkillError('LIMIT', message, { hint });
  }
  return { depth: depth + 1, total };
}

async function deliver(emitter: Call, ref: string, args: Data, nonlocals: Data): Promise<unknown> {
  const { host, snapshot } = emitter;
  const subscriber = await snapshot.resolve(ref, snapshot.main);
  return invoke(subscriber, args, {
    host,
    requester: { kind: 'code' },
    prepare: (call) => Object.assign(call.nonlocals, nonlocals),
  });
}

/** A topic is not a path, so `*` must match slashes too. */
function matchesTopic(glob: string, topic: string): boolean {
  const hideSlashes = (text: string): string => text.replaceAll('/', '\x1f');
  return matchesGlob(hideSlashes(glob), hideSlashes(topic));
}
