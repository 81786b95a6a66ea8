// This skill is not on the public API, because it runs inside the call that it serves: it shares
// that call's expanded directives, marks its record, and calls tools as sandboxed code.
import { SkillError } from 'agent-apps';
import { messageOf } from '#core/errors';
import { showPath } from '#core/files';
import type { Plan } from '#kernel/cascade/planner';
import type { Call, Requester, Step } from '#kernel/context/context';
import { invoke } from '#kernel/context/invoke';
import { isName } from '#kernel/discovery/refs';
import { toFailure } from '#kernel/modules/failure';
import { promptDigest, runPrompt } from '../../../pipeline/prompt.js';
import { expand } from '../../../pipeline/prompt-composer.js';
import { type Ending, runSandboxed, warmSandbox } from '../../../tools/sandbox/index.js';
import { journalRun } from '../../journal/index.js';
import { type Artifact, readArtifact } from './artifact.js';
import { askJudgement, judgementArgs } from './judgement.js';
import { toSandboxCode } from './module.js';
import { compileSettings } from './settings.js';
import { hasEffect, type Source, sourceOf } from './source.js';
import { suspend, suspensionOf } from './suspension.js';

export const frontmatter = {
  name: 'delegate-compiled',
  description: "Run a markdown skill's compiled delegate in place of its model, if it is fresh",
  metadata: { visibility: 'hidden' },
};

/** What is worked out once a plan. Its files are watched, so a change in them makes a new plan. */
interface Delegate {
  source: Source;
  artifact: Artifact;
  sandboxCode: string;
  isSuspended: boolean;
  /** When the store was last asked whether another process has suspended it. */
  suspensionCheckedAt: number;
}

interface Outcome extends Ending {
  /** The skills with an effect that the delegate has called. */
  effects: string[];
}

const suspensionCheckIntervalMs = 1000;
/** A call that fails with one of these was refused, and has done nothing. */
const refusalCodes = ['INVALID_ARGS', 'NOT_FOUND'];

const delegatesByPlan = new WeakMap<Plan, Delegate>();

export default async function delegateCompiled({ call }: Step): Promise<unknown> {
  const delegate = delegatesByPlan.get(call.plan) ?? loadDelegate(call);
  const { artifact, source } = delegate;
  const settings = compileSettings(call.setting('compile'), call.entry);
  if (isSuspensionCheckDue(delegate)) await checkSuspension(call, delegate);
  if (artifact.state === 'stale' || delegate.isSuspended) {
    reportUnusable(call, artifact, settings.stale);
    return runPrompt(call);
  }
  if (artifact.state !== 'fresh') return runPrompt(call);

  call.span.served = { by: 'code', prompt: promptDigest(call.entry, call.snapshot) };
  journalRun(call);
  const { value, fellBack, effects } = await runDelegate(call, delegate);
  if (fellBack && effects.length > 0) {
    const message = `The delegate of ${call.entry.name} fell back after calling ${effects[0]}. The prompt is not run, as it would repeat that effect`;
    throw new SkillError('FAILED', message, { where: artifact.file });
  }
  if (fellBack) return runPrompt(call, 'fallback');

  // An audit runs the prompt as well, which must not do anything a second time.
  const isSafeToAudit = effects.length === 0 && source.tools.length === 0;
  if (isSafeToAudit && Math.random() < settings.audit) return audit(call, delegate, value);
  return value;
}

function loadDelegate(call: Call): Delegate {
  const source = sourceOf(call.entry, call.snapshot);
  const artifact = readArtifact(source, call.snapshot) as Artifact;
  let sandboxCode = '';
  if (artifact.state === 'fresh') {
    warmSandbox(call);
    sandboxCode = sandboxCodeOf(artifact, call);
  }
  const delegate = { source, artifact, sandboxCode, isSuspended: false, suspensionCheckedAt: 0 };
  delegatesByPlan.set(call.plan, delegate);
  return delegate;
}

/** The cache spares a warm call the loading of a parser. */
function sandboxCodeOf({ id, code }: Artifact, { host }: Call): string {
  const cached = host.cache.read<string>('delegates', id);
  if (cached) return cached;
  const sandboxCode = toSandboxCode(code);
  host.cache.write('delegates', id, sandboxCode);
  return sandboxCode;
}

function isSuspensionCheckDue({ artifact, isSuspended, suspensionCheckedAt }: Delegate): boolean {
  if (artifact.state !== 'fresh' || isSuspended) return false;
  return Date.now() - suspensionCheckedAt > suspensionCheckIntervalMs;
}

async function checkSuspension(call: Call, delegate: Delegate): Promise<void> {
  const startedAt = Date.now();
  const suspension = await suspensionOf(call, delegate.artifact);
  // Only now is the time noted, so that a call which arrives meanwhile does not skip the check.
  delegate.suspensionCheckedAt = startedAt;
  delegate.isSuspended = suspension !== undefined;
}

/** Says that a delegate is stale or suspended: with an error or a warning, as the policy asks. */
function reportUnusable(call: Call, artifact: Artifact, policy: 'warn' | 'error'): void {
  const { entry, host, snapshot } = call;
  const file = showPath(artifact.file, host.cwd);
  const state =
    artifact.state === 'stale'
      ? `stale: ${artifact.why}`
      : 'suspended: an audit found that the model disagrees with it';
  const message = `The delegate ${file} is ${state}`;

  const isReachedByName = snapshot.catalog.find(entry.name)?.source === entry.source;
  const ref = isReachedByName ? entry.name : showPath(entry.source, host.cwd);
  const flags = artifact.isEdited ? ` --from ${file}` : '';
  const hint = `Run \`agent-apps skill-compile ${ref}${flags}\`.`;
  if (policy === 'error') throw new SkillError('STALE', message, { hint });
  host.logger.warnOnce(entry.name, `${message}. The prompt runs instead. ${hint}`);
}

async function runDelegate(call: Call, delegate: Delegate): Promise<Outcome> {
  const { source, sandboxCode, artifact } = delegate;
  // If the delegate falls back, the prompt takes these same values, and no script runs twice.
  call.expansions = new Map();
  for (const directive of source.inputs) {
    call.expansions.set(directive.source, await expand(directive, call));
  }
  call.mentionedTools = source.mentioned;

  const effects: string[] = [];
  try {
    const ending = await runSandboxed(call, {
      code: sandboxCode,
      args: call.args,
      inputs: Object.fromEntries(call.expansions),
      repeatable: true,
      invoke: createInvoke(call, source, effects),
    });
    return { ...ending, effects };
  } catch (thrown) {
    const error = toFailure(thrown, call.host.modules);
    error.where ??= artifact.file;
    throw error;
  }
}

/** The `invoke` that a delegate is given. It adds each call that has an effect to `effects`. */
function createInvoke(
  call: Call,
  source: Source,
  effects: string[],
): (ref: unknown, args: unknown) => Promise<unknown> {
  const requester: Requester = { kind: 'sandbox', from: call, lists: [source.allowed] };
  return async (ref, args) => {
    if (ref === 'agent') return askJudgement(call, judgementArgs(args));
    if (typeof ref !== 'string' || !isName(ref)) {
      throw new SkillError('DENIED', 'A delegate can name a skill only by its name');
    }
    const isEffect = hasEffect(call.snapshot.catalog.find(ref));
    if (isEffect) effects.push(ref);
    return invoke(ref, args, { host: call.host, parent: call, requester }).catch((error) => {
      if (isEffect && refusalCodes.includes(error.code)) effects.splice(effects.indexOf(ref), 1);
      throw error;
    });
  };
}

/**
 * Puts the same call to the model. The prompt is the source, so if the two disagree, the model's
 * answer stands and the delegate is suspended.
 */
async function audit(call: Call, delegate: Delegate, codeAnswer: unknown): Promise<unknown> {
  const servedByCode = call.span.served;
  call.allowedTools = [];
  try {
    const modelAnswer = await runPrompt(call);
    // Most calls are not audited, and need not load this module.
    const { isSame } = await import('../examples/example.js');
    if (isSame(modelAnswer, codeAnswer)) {
      call.span.served = servedByCode;
      return codeAnswer;
    }
    await suspendDelegate(call, delegate, { code: codeAnswer, model: modelAnswer });
    return modelAnswer;
  } catch (error) {
    call.signal.throwIfAborted();
    call.span.served = servedByCode;
    call.log.warn(`The audit could not be made: ${messageOf(error)}`);
    return codeAnswer;
  }
}

async function suspendDelegate(
  call: Call,
  delegate: Delegate,
  answers: { code: unknown; model: unknown },
): Promise<void> {
  const { artifact } = delegate;
  delegate.isSuspended = true;
  call.log.warn(
    `The delegate of ${call.entry.name} is suspended: an audit found that the model disagrees with it. See skill-stats.`,
  );
  try {
    await suspend(call, artifact, { id: artifact.id, args: call.args, ...answers });
  } catch (error) {
    call.log.warn(messageOf(error));
  }
}
