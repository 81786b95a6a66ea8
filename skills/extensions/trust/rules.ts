import { type Data, invalidSkill, own, parsePattern, splitPatterns, type ToolPattern } from '#kernel';
import type { Part, Request } from '../../pipeline/matching/request.js';

export type Policy = 'allow' | 'ask' | 'deny';

export interface Rule {
  match: string;
  policy: Policy;
  patterns: ToolPattern[];
  /** The file that has the rule. */
  source: string;
}

/** The rules in a `trust` setting. One that cannot be read is an error, since skipping it could let a call through. */
export function rulesOf(trust: unknown, source: string, skip = 0): Rule[] {
  const declared = (own(trust, 'rules') ?? []) as Data[];
  return declared.slice(skip).map(({ match, policy }) => {
    const entries = splitPatterns(String(match)).map(parsePattern);
    if (entries.length === 0 || entries.some((patterns) => patterns.length === 0)) {
      throw invalidSkill(
        source,
        'match',
        `The trust rule "${match}" cannot be read`,
        'Write a name, or name(param=glob), as in shell(command=git *).',
      );
    }
    return { match: String(match), policy: policy as Policy, patterns: entries.flat(), source };
  });
}

/** The first rule that matches a part of a call. */
export function ruleFor(rules: Rule[], request: Request, part: Part): Rule | undefined {
  return rules.find(({ policy, patterns }) =>
    patterns.some((pattern) => (policy === 'allow' ? request.covers(pattern, part) : request.touches(pattern, part))),
  );
}
