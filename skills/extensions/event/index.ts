import { defineSlot, SkillError, type Slot } from 'agent-apps';
import { copyData, type Data, isMap, own } from '#core/data';
import { messageOf } from '#core/errors';
import { untilAborted } from '#core/signals';
import { asWritten, expansionFaultIn } from '#kernel/cascade/interpolate';
import type { Call } from '#kernel/context/context';
import type { Host } from '#kernel/context/host';
import { invoke } from '#kernel/context/invoke';
import type { Snapshot } from '#kernel/context/snapshot';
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

/** A route that lacks a variable throws only when its topic or its ref is read. */
export function routesOf(setting: unknown, source: string): Route[] {
  if (!setting) return [];
  const routes = own(setting, 'routes');
  if (Array.isArray(routes) && (asWritten(routes) as unknown[]).every(isRoute)) return routes;
  const message = 'event.routes must be a list, each entry with a topic and a ref';
  throw invalidSkill(source, 'event', message);
}

/** The routes that lack no variable. Each of the others gets a warning. */
export function usableRoutes({ metadata, source }: Snapshot['project'], { logger }: Host): Route[] {
  const warn = ({ message }: Error): void =>
    logger.warnOnce('event', `An event route is left out. ${message}`);
  const fault = expansionFaultIn(metadata, 'event');
  if (!fault) return routesOf(metadata.event, source);
  const written = own(own(asWritten(metadata), 'event'), 'routes');
  if (!Array.isArray(written)) {
    warn(fault);
    return [];
  }
  const routes = routesOf(metadata.event, source);
  return routes.filter((_route, index) => {
    const routeFault = expansionFaultIn(routes, String(index));
    if (routeFault) warn(routeFault);
    return !routeFault;
  });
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
  allRoutes: Route[],
  nonlocals: Data = emitter.nonlocals,
): number {
  const { host } = emitter;
  // Each ref is read first, so that one that lacks a variable fails before anything has started.
  const refs = allRoutes.filter((route) => matchesTopic(route.topic, topic)).map(({ ref }) => ref);
  const cascade = extendCascade(emitter, topic, refs.length);
  const inherited = { ...nonlocals, ...cascadeSlot.holding(cascade) };
  for (const ref of refs) {
    const warn = (error: unknown): void =>
      host.logger.log('warn', 'event', `${ref} has failed on ${topic}: ${messageOf(error)}`);
    const delivery = deliver(emitter, ref, { topic, data: copyData(data) }, inherited);
    host.waitUntil(untilAborted(delivery, host.signal).catch(warn));
  }
  return refs.length;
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
