import type { Schema } from 'agent-apps';
import type { Data } from '#core/data';
import { parseDuration } from '#core/duration';
import { matchesWildcard } from '#core/wildcard';
import { asWritten } from '#kernel/cascade/interpolate';
import type { CallerLayer } from '#kernel/cascade/layers';
import type { Call } from '#kernel/context/context';
import type { Host } from '#kernel/context/host';
import type { Snapshot } from '#kernel/context/snapshot';
import { type Limits, Meter, metersOf, metersSlot } from '../budget/index.js';
import { addedRulesSlot, type Rule, roleRulesSlot, rulesOf } from '../trust/index.js';
import { settingOf } from './settings.js';

/**
 * Rules and a budget are kept out of the cascade, where they would replace those of the skill
 * itself.
 */
interface Role {
  match: string;
  callerLayer: CallerLayer | undefined;
  rules: Rule[];
  limits: Limits | undefined;
}

interface DeclaredRole {
  match: string;
  metadata: Data & { budget?: Omit<Limits, 'time'> & { time?: string | number } };
}

const rolesBySnapshot = new WeakMap<Snapshot, Role[]>();

/** The project's roles. Throws if they are not valid. */
export function rolesOf(snapshot: Snapshot, host: Host): Role[] {
  const roles = rolesBySnapshot.get(snapshot) ?? readRoles(snapshot, host);
  rolesBySnapshot.set(snapshot, roles);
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
  const { source, metadata } = snapshot.project;
  if (!metadata.roles) return [];
  const setting = settingOf<{ rules: DeclaredRole[] }>(
    'roles',
    schemaFor(snapshot),
    snapshot,
    host,
  );
  return (setting?.rules ?? []).map((declared) => toRole(declared, source));
}

function toRole({ match, metadata }: DeclaredRole, source: string): Role {
  const { trust, budget, ...settings } = metadata;
  const hasSettings = Object.keys(settings).length > 0;
  return {
    match,
    callerLayer: hasSettings
      ? { origin: source, metadata: asWritten(settings) as Data }
      : undefined,
    rules: rulesOf(trust, source),
    limits: budget && { ...budget, time: parseDuration(budget.time) },
  };
}

function schemaFor({ catalog }: Snapshot): Schema {
  // It is the built-in code that reads a role's rules and limits, whatever shadows its skills.
  const paramsOf = (name: string): unknown =>
    catalog.library.find((entry) => entry.name === name)?.params;
  const metadata = {
    type: 'object',
    properties: { trust: paramsOf('trust'), budget: paramsOf('budget') },
  };
  const rule = {
    type: 'object',
    properties: { match: { type: 'string' }, metadata },
    required: ['match', 'metadata'],
    additionalProperties: false,
  };
  return {
    type: 'object',
    properties: { rules: { type: 'array', items: rule } },
    required: ['rules'],
    additionalProperties: false,
  };
}
