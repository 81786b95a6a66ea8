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
import { runSandboxed, warmSandbox } from '../../../tools/sandbox/index.js';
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

/** What is worked out once a plan. The files behind it are watched, so a change in them makes a new plan. */
interface Compiled {
  source: Source;
  artifact: Artifact;
  sandboxCode: string;
  suspended: boolean;
  /** When the store was last asked whether another process has suspended it. */
  asked: number;
}

const known = new WeakMap<Plan, Compiled>();

export default async function delegateCompiled({ call }: Step): Promise<unknown> {
  const compiled = known.get(call.plan) ?? load(call);
  const { artifact, source } = compiled;
  const { stale, audit } = compileSettings(call.setting('compile'), call.entry);
  if (artifact.state === 'fresh' && !compiled.suspended && Date.now() - compiled.asked > 1000) {
    Object.assign(compiled, {
      asked: Date.now(),
      suspended: (await suspensionOf(call, artifact)) !== undefined,
    });
  }
  if (artifact.state === 'stale' || compiled.suspended) refuse(call, compiled, stale);
  if (artifact.state !== 'fresh' || compiled.suspended) return runPrompt(call);

  call.span.served = { by: 'code', prompt: promptDigest(call.entry, call.snapshot) };
  journalRun(call);
  const { value, fellBack, effects } = await runDelegate(call, compiled);
  if (fellBack && effects.length > 0) {
    const message = `The delegate of ${call.entry.name} fell back after calling ${effects[0]}. The prompt is not run, as it would repeat that effect`;
    throw new SkillError('FAILED', message, { where: artifact.file });
  }
  if (fellBack) return runPrompt(call, 'fallback');
  const isAudited = Math.random() < audit && effects.length === 0 && source.tools.length === 0;
  return isAudited ? audited(call, compiled, value) : value;
}

function load(call: Call): Compiled {
  const { entry, snapshot, host } = call;
  const source = sourceOf(entry, snapshot);
  const artifact = readArtifact(source, snapshot) as Artifact;
  let sandboxCode = '';
  if (artifact.state === 'fresh') {
    warmSandbox(call);
    sandboxCode = host.cache.read<string>('delegates', artifact.id) ?? '';
    if (!sandboxCode) {
      sandboxCode = toSandboxCode(artifact.code);
      host.cache.write('delegates', artifact.id, sandboxCode);
    }
  }
  const compiled = { source, artifact, sandboxCode, suspended: false, asked: 0 };
  known.set(call.plan, compiled);
  return compiled;
}

function refuse({ entry, host, snapshot }: Call, { artifact }: Compiled, policy: unknown): void {
  const state =
    artifact.state === 'stale'
      ? `stale: ${artifact.why}`
      : 'suspended: an audit found that the model disagrees with it';
  const message = `The delegate ${showPath(artifact.file, host.cwd)} is ${state}`;
  const ref =
    snapshot.catalog.find(entry.name)?.source === entry.source
      ? entry.name
      : showPath(entry.source, host.cwd);
  const from = artifact.isEdited ? ` --from ${showPath(artifact.file, host.cwd)}` : '';
  const hint = `Run \`agent-apps skill-compile ${ref}${from}\`.`;
  if (policy === 'error') throw new SkillError('STALE', message, { hint });
  host.logger.warnOnce(entry.name, `${message}. The prompt runs instead. ${hint}`);
}

async function runDelegate(
  call: Call,
  { source, sandboxCode, artifact }: Compiled,
): Promise<{ value?: unknown; fellBack?: boolean; effects: string[] }> {
  const { host, snapshot } = call;
  // If it falls back, the prompt takes these same values, and no script runs twice.
  call.expansions = new Map();
  for (const directive of source.inputs)
    call.expansions.set(directive.source, await expand(directive, call));
  call.mentionedTools = source.mentioned;
  const requester: Requester = { kind: 'sandbox', from: call, lists: [source.allowed] };
  const effects: string[] = [];
  const onCall = async (ref: unknown, args: unknown): Promise<unknown> => {
    if (ref === 'agent') return askJudgement(call, judgementArgs(args));
    if (typeof ref !== 'string' || !isName(ref))
      throw new SkillError('DENIED', 'A delegate can name a skill only by its name');
    const effect = hasEffect(snapshot.catalog.find(ref));
    if (effect) effects.push(ref);
    return invoke(ref, args, { host, parent: call, requester }).catch((error) => {
      // A call that was refused has done nothing.
      if (effect && ['INVALID_ARGS', 'NOT_FOUND'].includes(error.code))
        effects.splice(effects.indexOf(ref), 1);
      throw error;
    });
  };
  try {
    const job = {
      code: sandboxCode,
      args: call.args,
      inputs: Object.fromEntries(call.expansions),
      repeatable: true,
      invoke: onCall,
    };
    return { ...(await runSandboxed(call, job)), effects };
  } catch (thrown) {
    const error = toFailure(thrown, host.modules);
    error.where ??= artifact.file;
    throw error;
  }
}

/** Puts the same call to the model. If they disagree, the prompt is the source, so its answer is the one that stands. */
async function audited(call: Call, compiled: Compiled, value: unknown): Promise<unknown> {
  const { served } = call.span;
  call.allowedTools = [];
  try {
    const answer = await runPrompt(call);
    const { isSame } = await import('../examples/example.js');
    if (isSame(answer, value)) {
      call.span.served = served;
      return value;
    }
    compiled.suspended = true;
    call.log.warn(
      `The delegate of ${call.entry.name} is suspended: an audit found that the model disagrees with it. See skill-stats.`,
    );
    await suspend(call, compiled.artifact, {
      id: compiled.artifact.id,
      args: call.args,
      code: value,
      model: answer,
    }).catch((error) => call.log.warn(messageOf(error)));
    return answer;
  } catch (error) {
    call.signal.throwIfAborted();
    call.span.served = served;
    call.log.warn(`The audit could not be made: ${messageOf(error)}`);
    return value;
  }
}
