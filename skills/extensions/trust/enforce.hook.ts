// The judging of a call. Most commands have none to judge, so it is not in the kernel's file.
import { defineSlot, SkillError, type Slot } from 'agent-apps';
import { type Data, own } from '#core/data';
import { formatPattern } from '#core/tool-patterns';
import type { Call } from '#kernel/context/context';
import { approvalsOf, isUntrusted } from '../../pipeline/access.js';
import { locate, pathMatcher } from '../../pipeline/matching/paths.js';
import {
  argumentOf,
  namesSkill,
  narrowestPattern,
  Request,
  readers,
  writers,
} from '../../pipeline/matching/request.js';
import { namesHost } from '../../pipeline/matching/urls.js';
import { type Guard, guardSlot } from '../../tools/guard.js';
import { askOwner } from './ask.js';
import { mayWiden, reasonToAsk, reasonToGuard } from './defaults.js';
import { allowRuleFor, type Rule, ruleFor, rulesOf, warnOfSlips } from './rules.js';
import { addedRulesSlot, roleRulesSlot } from './slots.js';

/** What the nearest call that was judged was for, and the rules by which it was judged. */
interface Judged {
  name: string;
  path: string | undefined;
  ruleLists: Rule[][];
  ownersRules: Rule[];
}

const judgedSlot: Slot<Judged> = defineSlot('agent-apps.judged');

/** Rejects if the call is refused. `addedRules` are those of the skills above it. */
export default async function enforce(
  call: Call,
  settings: Data,
  addedRules: Rule[][],
): Promise<void> {
  const projectRules = rulesOf(own(call.project.metadata, 'trust'), call.project.source);
  // `trust` is in `$floor`, so the settings start with the project's rules.
  const skillRules = rulesOf(settings, call.entry.source, projectRules.length);
  warnOfSlips([...projectRules, ...skillRules], call);
  if (!call.requester.permitted) {
    const ruleLists = [projectRules, ...addedRules];
    const ownersRules = [...projectRules, ...(roleRulesSlot.get(call) ?? [])];
    await decide(call, ruleLists, ownersRules, reasonToAsk);
    guardSlot.set(call, guardOf(call, ruleLists, ownersRules));
    judgedSlot.set(call, { name: call.entry.name, path: fileOf(call), ruleLists, ownersRules });
  } else {
    await judgeOtherFile(call);
  }
  if (skillRules.length > 0) addedRulesSlot.set(call, [...addedRules, skillRules]);
}

/**
 * A wrapper's call of `$super` has been permitted already. If it turns out to be for another file
 * than the one that was judged, the rules and the guards on files must see that one too.
 */
async function judgeOtherFile(call: Call): Promise<void> {
  const judged = judgedSlot.get(call);
  if (judged?.name !== call.entry.name || judged.path === fileOf(call)) return;
  await decide(call, judged.ruleLists, judged.ownersRules, reasonToGuard);
}

/** The path that a call of a file tool is for. Any other call has none. */
function fileOf(call: Call): string | undefined {
  const { name } = call.entry;
  if (!readers.includes(name) && !writers.includes(name)) return undefined;
  return locate(argumentOf(call, 'path') ?? '.', call);
}

/**
 * Each command of a line is judged by itself, and the strictest verdict stands. Any of `ruleLists`
 * can refuse a call, but only `ownersRules` can allow what the defaults would ask about.
 */
async function decide(
  call: Call,
  ruleLists: Rule[][],
  ownersRules: Rule[],
  defaultReason: typeof reasonToAsk,
): Promise<void> {
  const request = new Request(call);
  const rulePatterns = ruleLists.flat().flatMap((rule) => rule.patterns);
  const patterns = [...rulePatterns, ...approvalsOf(call.requester)];
  const matchingRules = request
    .partsFor(patterns, { all: true })
    .flatMap((part) => ruleLists.flatMap((rules) => ruleFor(rules, request, part) ?? []));

  const denyRule = matchingRules.find(({ policy }) => policy === 'deny');
  if (denyRule) throw deniedBy(denyRule, call);
  const askRule = matchingRules.find(({ policy }) => policy === 'ask');
  if (askRule) {
    const reason = `the trust rule "${askRule.match}" says so`;
    return askOwner(call, { reason, remedy: 'put this before that rule' });
  }
  if (!isUntrusted(call.requester)) return;

  const undecided = request
    .partsFor(patterns)
    .filter((part) => !ruleFor(ownersRules, request, part));
  const reasons = await Promise.all(undecided.map((part) => defaultReason(call, request, part)));
  const reason = reasons.find(Boolean);
  if (!reason) return;
  const remedy = 'add this to trust.rules in the main skill';
  await askOwner(call, { reason, remedy, mayWiden: mayWiden(call, reason) });
}

function deniedBy({ match, source }: Rule, call: Call): SkillError {
  const message = `The trust rule "${match}" denies this call of ${call.entry.name}`;
  const rule = allowRuleFor(formatPattern(narrowestPattern(call)));
  const hint = `To allow it, change that rule, or put this before it: ${rule}`;
  return new SkillError('DENIED', message, { where: source, hint });
}

function guardOf(call: Call, ruleLists: Rule[][], ownersRules: Rule[]): Guard {
  const allowRules = ownersRules.filter(({ policy }) => policy === 'allow');
  const allowed = [...allowRules.flatMap((rule) => rule.patterns), ...approvalsOf(call.requester)];
  const pathTests = ruleLists.map((rules) => hiddenPathTest(rules, call));
  return {
    hides: (path) => pathTests.some((isHidden) => isHidden(path)),
    namesHost: (url) =>
      allowed.some(
        (pattern) => namesSkill(pattern, call.entry) && namesHost(pattern.args.url ?? '', url),
      ),
  };
}

/** The test of whether the first rule that matches a path refuses it, or would ask. */
function hiddenPathTest(rules: Rule[], { entry, env, snapshot }: Call): (path: string) => boolean {
  const pathRules = rules.flatMap(({ policy, patterns }) =>
    patterns.flatMap((pattern) => {
      const glob = pattern.args.path;
      if (glob === undefined) return [];
      // A search must not show what `file-read` would be refused.
      if (pattern.name !== 'file-read' && !namesSkill(pattern, entry)) return [];
      return [{ policy, matches: pathMatcher(glob, snapshot.root, env) }];
    }),
  );
  return (path) => {
    const rule = pathRules.find(({ matches }) => matches(path));
    return rule !== undefined && rule.policy !== 'allow';
  };
}
