import type { Data } from '#core/data';
import { parseDuration } from '#core/duration';
import { matchesWildcard } from '#core/wildcard';
import { asWritten } from '#kernel/cascade/interpolate';
import type { Level } from '#kernel/cascade/layers';
import type { Call } from '#kernel/context/context';
import type { Host } from '#kernel/context/host';
import type { Snapshot } from '#kernel/context/snapshot';
import { type Limits, Meter, metersOf, metersSlot } from '../budget/index.js';
import { addedRulesSlot, type Rule, roleRulesSlot, rulesOf } from '../trust/index.js';
import { settingOf } from './settings.js';

/** Rules and a budget are kept out of the cascade, where they would replace those of the skill itself. */
interface Role {
  match: string;
  level: Level | undefined;
  rules: Rule[];
  limits: Limits | undefined;
}

interface Declared {
  match: string;
  metadata: Data & { budget?: Omit<Limits, 'time'> & { time?: string | number } };
}

const known = new WeakMap<Snapshot, Role[]>();

/** The project's roles. Throws if they are not valid. */
export function rolesOf(snapshot: Snapshot, host: Host): Role[] {
  const roles = known.get(snapshot) ?? readRoles(snapshot, host);
  known.set(snapshot, roles);
  return roles;
}

/** The first role that matches. `*` also matches a caller with no identity. */
export function roleOf(
  identity: string | undefined,
  snapshot: Snapshot,
  host: Host,
): Role | undefined {
  return rolesOf(snapshot, host).find(({ match }) => matchesIdentity(match, identity ?? ''));
}

export function matchesIdentity(pattern: string, identity: string): boolean {
  // Mail addresses are the same in any letter case. Other identities need not be.
  return identity.includes('@')
    ? matchesWildcard(pattern.toLowerCase(), identity.toLowerCase())
    : matchesWildcard(pattern, identity);
}

export function assumeRole({ rules, limits }: Role, call: Call): void {
  const added = addedRulesSlot.get(call) ?? [];
  if (rules.length > 0) {
    addedRulesSlot.set(call, [...added, rules]);
    roleRulesSlot.set(call, rules);
  }
  if (limits) metersSlot.set(call, [...metersOf(call), new Meter(limits, call.entry.name)]);
}

function readRoles(snapshot: Snapshot, host: Host): Role[] {
  const { source, metadata: settings } = snapshot.project;
  if (!settings.roles) return [];
  const paramsOf = (name: string): unknown =>
    snapshot.catalog.library.find((entry) => entry.name === name)?.params;
  const metadata = {
    type: 'object',
    properties: { trust: paramsOf('trust'), budget: paramsOf('budget') },
  };
  const rule = {
    properties: { match: { type: 'string' }, metadata },
    required: ['match', 'metadata'],
  };
  const rules = { type: 'array', items: { type: 'object', ...rule, additionalProperties: false } };
  const schema = {
    type: 'object',
    properties: { rules },
    required: ['rules'],
    additionalProperties: false,
  };
  const declared = settingOf<{ rules: Declared[] }>('roles', schema, snapshot, host)?.rules ?? [];
  return declared.map(({ match, metadata: { trust, budget, ...rest } }) => ({
    match,
    level:
      Object.keys(rest).length > 0
        ? { origin: source, metadata: asWritten(rest) as Data }
        : undefined,
    rules: rulesOf(trust, source),
    limits: budget && { ...budget, time: parseDuration(budget.time) },
  }));
}
