import { SkillError } from 'agent-apps';
import { messageOf } from '#core/errors';
import { formatPattern } from '#core/tool-patterns';
import type { Call } from '#kernel/context/context';
import type { Run } from '#kernel/context/run';
import { narrowestPattern } from '../../pipeline/matching/request.js';
import { gatewayOf } from '../../tools/gateway/index.js';
import { Approvals, type Scope } from './approvals.js';
import { questionFor } from './question.js';
import { allowRuleFor } from './rules.js';
import { widerPatterns } from './wider.js';

interface Grounds {
  reason: string;
  /** Where a rule that allows the call would go. */
  remedy: string;
  /** Whether an approval of more than this very call may settle it. */
  mayWiden?: boolean;
}

/** The approvals that end with their run, each as the JSON of its scope. */
const approvedByRun = new WeakMap<Run, Set<string>>();

/** Gets the owner's word for a call, or throws `DENIED`. */
export async function askOwner(call: Call, grounds: Grounds): Promise<void> {
  if (call.host.assumeYes) return;
  const pattern = formatPattern(narrowestPattern(call));
  const exact = scopeOf(call, pattern);
  const wider = grounds.mayWiden ? widerScopes(call) : [];
  const approvals = new Approvals(call.host);
  const forRun = approvedFor(call.span.run);
  const isApproved = (): boolean =>
    [exact, ...wider].some((scope) => forRun.has(JSON.stringify(scope)) || approvals.has(scope));
  if (isApproved()) return;

  // An answer may be a number or a first letter, so the wider choices come last and start with
  // letters of their own.
  const effects = new Map<string, () => void>([
    ['once', () => {}],
    ['always', () => remember(approvals, exact, call)],
    ['no', () => {}],
  ]);
  const [offered] = wider;
  if (offered) {
    effects.set(`this run: ${offered.pattern}`, () => forRun.add(JSON.stringify(offered)));
    effects.set(`every run: ${offered.pattern}`, () => remember(approvals, offered, call));
  }
  const answer = await gatewayOf(call).ask({
    prompt: questionFor(call, grounds.reason, pattern),
    choices: [...effects.keys()],
    forOwner: true,
    signal: call.signal,
    settled: () => (isApproved() ? 'once' : undefined),
    onAnswer: (choice) => effects.get(choice ?? 'no')?.(),
  });
  if (answer === undefined) throw nobodyToAsk(pattern, grounds);
  if (answer === 'no' || !effects.has(answer)) {
    const hint = howToAllow(pattern, grounds);
    throw new SkillError('DENIED', `The owner refused ${pattern}`, { hint });
  }
}

function scopeOf({ requester, snapshot }: Call, pattern: string): Scope {
  const caller = requester.from?.entry;
  return {
    project: snapshot.root,
    skill: caller?.name ?? '',
    source: caller?.source ?? '',
    pattern,
  };
}

function widerScopes(call: Call): Scope[] {
  return widerPatterns(call).map((pattern) => ({ ...scopeOf(call, pattern), wide: true }));
}

function approvedFor(run: Run): Set<string> {
  const approved = approvedByRun.get(run) ?? new Set();
  approvedByRun.set(run, approved);
  return approved;
}

function howToAllow(pattern: string, { remedy }: Grounds): string {
  return `To allow it, ${remedy}: ${allowRuleFor(pattern)}`;
}

function nobodyToAsk(pattern: string, grounds: Grounds): SkillError {
  const need = `${pattern} needs the owner's approval (${grounds.reason})`;
  const message = `${need}, and nobody is there to ask. ${howToAllow(pattern, grounds)}`;
  return new SkillError('DENIED', message, {
    hint: 'Or run it at a terminal, or with --yes.',
    details: { rule: { match: pattern, policy: 'allow' } },
  });
}

function remember(approvals: Approvals, scope: Scope, call: Call): void {
  try {
    approvals.add(scope);
  } catch (error) {
    call.log.warn(`Allowed once, since the approval could not be saved: ${messageOf(error)}`);
  }
}
