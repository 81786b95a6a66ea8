import { type Data, own } from '#core/data';
import { typoOf } from '#core/near';
import { Shape } from '#core/shape';
import { parsePattern, splitPatterns, type ToolPattern } from '#core/tool-patterns';
import type { Call } from '#kernel/context/context';
import type { Snapshot } from '#kernel/context/snapshot';
import { invalidSkill } from '#kernel/discovery/entry';
import type { Part, Request } from '../../pipeline/matching/request.js';

type Policy = 'allow' | 'ask' | 'deny';

export interface Rule {
  match: string;
  policy: Policy;
  patterns: ToolPattern[];
  /** The file that has the rule. */
  source: string;
}

/**
 * The rules in a `trust` setting. One that cannot be read is an error, since skipping it could let
 * a call through.
 */
export function rulesOf(trust: unknown, source: string, skip = 0): Rule[] {
  const declared = (own(trust, 'rules') ?? []) as Data[];
  return declared.slice(skip).map(({ match, policy }) => {
    const entries = splitPatterns(String(match)).map(parsePattern);
    if (entries.length === 0 || entries.some((patterns) => patterns.length === 0)) {
      const hint = 'Write a name, or name(param=glob), as in shell(command=git *).';
      throw invalidSkill(source, 'match', `The trust rule "${match}" cannot be read`, hint);
    }
    return { match: String(match), policy: policy as Policy, patterns: entries.flat(), source };
  });
}

/** The rule that allows a pattern, as the owner would write it. */
export function allowRuleFor(pattern: string): string {
  return `{ match: ${JSON.stringify(pattern)}, policy: allow }`;
}

/** The first rule that matches a part of a call. */
export function ruleFor(rules: Rule[], request: Request, part: Part): Rule | undefined {
  return rules.find(({ policy, patterns }) =>
    patterns.some((pattern) =>
      policy === 'allow' ? request.covers(pattern, part) : request.touches(pattern, part),
    ),
  );
}

const checkedBySnapshot = new WeakMap<Snapshot, Set<string>>();

/** A rule with a slip in it matches nothing, and its author would believe themselves protected. */
export function warnOfSlips(rules: Rule[], { snapshot, host }: Call): void {
  const checked = checkedBySnapshot.get(snapshot) ?? new Set();
  checkedBySnapshot.set(snapshot, checked);
  const unchecked = rules.filter(({ match }) => !checked.has(match));
  for (const { match, patterns, source } of unchecked) {
    checked.add(match);
    const slip = patterns.map((pattern) => slipIn(pattern, snapshot)).find(Boolean);
    if (slip) host.logger.warnOnce('trust', `${source}: the trust rule "${match}" ${slip}`);
  }
}

function slipIn({ name, args }: ToolPattern, { catalog }: Snapshot): string | undefined {
  const isPlainName = /^[\w-]+$/.test(name);
  if (!isPlainName) return undefined;
  const skill = catalog.find(name);
  if (!skill) {
    const names = catalog.active().map((entry) => entry.name);
    const meant = typoOf(name, names);
    return meant ? `names no skill; did you mean ${meant}?` : undefined;
  }
  const shape = Shape.of(skill.params);
  if (!shape.closed) return undefined;
  const strayParam = Object.keys(args).find((param) => !shape.propertyNames.includes(param));
  return strayParam ? `matches nothing, as ${name} has no param ${strayParam}` : undefined;
}
