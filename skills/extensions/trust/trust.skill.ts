import { SkillError } from 'agent-apps';
import { type Data, own } from '#core/data';
import type { Call, Step } from '#kernel/context/context';
import { approvalsOf, isUntrusted } from '../../pipeline/access.js';
import { pathMatcher } from '../../pipeline/matching/paths.js';
import { namesSkill, Request } from '../../pipeline/matching/request.js';
import { namesHost } from '../../pipeline/matching/urls.js';
import { type Guard, guardSlot } from '../../tools/guard.js';
import { askOwner } from './ask.js';
import { reasonToAsk } from './defaults.js';
import { addedRulesSlot, roleRulesSlot } from './index.js';
import { type Rule, ruleFor, rulesOf, warnOfSlips } from './rules.js';

export const frontmatter = {
  name: 'trust',
  description: 'Allow a call, refuse it, or ask the owner',
  metadata: {
    role: 'middleware',
    tags: ['transparent'],
    visibility: 'hidden',
    'set-by': 'anyone',
    params: {
      type: 'object',
      properties: {
        rules: {
          type: 'array',
          items: {
            type: 'object',
            properties: { match: { type: 'string' }, policy: { enum: ['allow', 'deny', 'ask'] } },
            required: ['match', 'policy'],
          },
        },
        approvers: { type: 'array', items: { type: 'string' } },
      },
      additionalProperties: false,
    },
  },
};

export default function trust(ctx: Step, settings: Data): Promise<unknown> {
  const { target } = ctx;
  const added = addedRulesSlot.get(target);
  if (!settings.rules && !added && !isUntrusted(target.requester)) return ctx.manager.next();
  return enforce(target, settings, added ?? []).then(() => ctx.manager.next());
}

async function enforce(call: Call, settings: Data, added: Rule[][]): Promise<void> {
  const project = rulesOf(own(call.project.metadata, 'trust'), call.project.source);
  // The floor has put the project's rules first.
  const mine = rulesOf(settings, call.entry.source, project.length);
  warnOfSlips([...project, ...mine], call);
  if (!call.requester.permitted) {
    await decide(call, project, added);
    guardSlot.set(call, guardOf(call, project, added));
  }
  if (mine.length > 0) addedRulesSlot.set(call, [...added, mine]);
}

/** Each command of a line is judged by itself, and the strictest verdict stands. */
async function decide(call: Call, project: Rule[], added: Rule[][]): Promise<void> {
  const request = new Request(call);
  const lists = [project, ...added];
  const patterns = [
    ...lists.flat().flatMap((rule) => rule.patterns),
    ...approvalsOf(call.requester),
  ];
  const matched = request
    .partsFor(patterns, { all: true })
    .flatMap((part) => lists.flatMap((rules) => ruleFor(rules, request, part) ?? []));

  const denial = matched.find(({ policy }) => policy === 'deny');
  if (denial) {
    const hint = 'To allow it, change that rule, or put one that allows this call before it.';
    throw new SkillError(
      'DENIED',
      `The trust rule "${denial.match}" denies this call of ${call.entry.name}`,
      {
        where: denial.source,
        hint,
      },
    );
  }
  const doubt = matched.find(({ policy }) => policy === 'ask');
  if (doubt)
    return askOwner(call, `the trust rule "${doubt.match}" says so`, 'put this before that rule');
  if (!isUntrusted(call.requester)) return;
  const owners = ownersRules(call, project);
  const open = request.partsFor(patterns).filter((part) => !ruleFor(owners, request, part));
  const reason = open.map((part) => reasonToAsk(call, request, part)).find(Boolean);
  if (reason) await askOwner(call, reason, 'add this to trust.rules in the main skill');
}

function ownersRules(call: Call, project: Rule[]): Rule[] {
  return [...project, ...(roleRulesSlot.get(call) ?? [])];
}

function guardOf(call: Call, project: Rule[], added: Rule[][]): Guard {
  const { entry, env, snapshot } = call;
  const allowing = [
    ...ownersRules(call, project).flatMap(({ policy, patterns }) =>
      policy === 'allow' ? patterns : [],
    ),
    ...approvalsOf(call.requester),
  ];
  // A search must not show what `file-read` would be refused.
  const pathRules = [project, ...added].map((rules) =>
    rules.flatMap(({ policy, patterns }) =>
      patterns
        .filter(
          (pattern) =>
            pattern.args.path !== undefined &&
            (pattern.name === 'file-read' || namesSkill(pattern, entry)),
        )
        .map(({ args }) => ({
          policy,
          matches: pathMatcher(args.path as string, snapshot.root, env),
        })),
    ),
  );
  return {
    hides: (path) =>
      pathRules.some(
        (rules) => (rules.find(({ matches }) => matches(path))?.policy ?? 'allow') !== 'allow',
      ),
    namesHost: (url) =>
      allowing.some(
        (pattern) => namesSkill(pattern, entry) && namesHost(pattern.args.url ?? '', url),
      ),
  };
}
