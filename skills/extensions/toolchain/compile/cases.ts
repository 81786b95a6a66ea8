import type { SkillError } from 'agent-apps';
import { type Data, toJson, tryJson } from '#core/data';
import { digestOf } from '#core/digest';
import { messageOf } from '#core/errors';
import type { Call } from '#kernel/context/context';
import { invoke } from '#kernel/context/invoke';
import type { SkillEntry } from '#kernel/discovery/entry';
import { promptDigest } from '../../../pipeline/prompt.js';
import { journalOf } from '../../journal/index.js';
import type { StoredCall } from '../../store/index.js';
import { isStandardStep, watchLaterCalls } from '../calls.js';
import { type Example, examplesOf } from '../examples/example.js';
import type { CannedCall } from '../examples/script.js';
import { askModel, showProgress } from '../prompts.js';
import { hasEffect, type Source } from './source.js';

export interface Case extends Example {
  /**
   * A `run` comes from the journal, and a `model-labelled` case has an input that a model proposed.
   * The result of both is the prompt's own answer.
   */
  origin: 'example' | 'run' | 'model-labelled';
}

/** The cases that the author of a candidate sees, and those that are held back from them. */
export interface Split {
  shown: Case[];
  held: Case[];
}

export const enoughCases = 6;
const maxRunCases = 60;
/** Many runs repeat an input, so more are read than are needed. */
const maxRunsRead = 10 * maxRunCases;
/** The model proposes this many inputs more than are needed, as some may be unusable. */
const spareInputs = 2;
/** What the journal writes in place of a value that it has masked or cut. */
const journalOmission = /\*\*\*|\[cut from \d+ characters\]|\(too large to keep|\[not JSON/;
/** These directives have no effect, and give nothing that is secret. */
const harmlessInputs = ['config', 'context', 'path'];

/** The examples that code can be held to without a model. */
export function exampleCases({ entry }: Source, { host }: Call): Case[] {
  return examplesOf(entry, host)
    .filter(canVerifyCode)
    .map((example) => ({ ...example, origin: 'example' }));
}

function canVerifyCode(example: Example): boolean {
  // A call with wrong arguments never reaches a delegate.
  if (example.error === 'INVALID_ARGS') return false;
  const statesOutcome =
    'result' in example || example.matches !== undefined || example.error !== undefined;
  return statesOutcome || (example.calls !== undefined && !example.judge);
}

/** The first case of each input. A second would let the model see one that is held back. */
export function distinct(cases: Case[]): Case[] {
  const byInput = new Map<string, Case>();
  for (const testCase of cases) {
    const { args, inputs, calls } = testCase;
    const key = digestOf([args, inputs, calls?.length ? calls : undefined]);
    if (!byInput.has(key)) byInput.set(key, testCase);
  }
  return [...byInput.values()];
}

/**
 * Holds back a third of the cases, and at least one, spread over the origins. The choice depends on
 * the cases alone, so that compiling again cannot bring an easier one.
 */
export function holdBack(cases: Case[]): Split {
  const sortKeyOf = ({ origin, args }: Case): string => `${origin} ${digestOf(args)}`;
  const sorted = cases.toSorted((a, b) => (sortKeyOf(a) < sortKeyOf(b) ? -1 : 1));
  const held = sorted.filter((_, index) => index % 3 === 0);
  const shown = cases.filter((testCase) => !held.includes(testCase));
  return { shown, held };
}

/** What the model answered to this very prompt, newest first. */
export async function runCases({ entry, inputs }: Source, call: Call): Promise<Case[]> {
  const { chain } = await call.snapshot.plan(entry, { isRoot: false });
  const isTransparent = chain.every((link) => link.entry.promises('transparent'));
  if (inputs.length > 0 || !isTransparent) {
    const cause = inputs[0]?.source ?? 'your middleware';
    call.log.warn(
      `The runs of ${entry.name} are not used: the journal does not show what ${cause} did to them`,
    );
    return [];
  }

  const journal = await journalOf(call);
  if (!journal) return [];
  const digest = promptDigest(entry, call.snapshot);
  const cases: Case[] = [];
  for (const answered of await journal.listAnswered(entry.name, digest, maxRunsRead)) {
    const callsOfRun = await journal.listCalls(answered.run);
    const toolCalls = callsOfRun.filter(
      ({ parent, kind }) => parent === answered.id && kind === 'model',
    );
    if (!isIntact(answered) || !toolCalls.every(isIntact)) continue;
    cases.push({
      origin: 'run',
      args: tryJson(answered.args ?? '{}') as Data,
      result: tryJson(answered.result ?? ''),
      calls: toolCalls.map(cannedCallOfRecord),
    });
  }
  return distinct(cases).slice(0, maxRunCases);
}

/** A value that the journal has masked or cut is not what the model saw or said. */
function isIntact({ args, result }: StoredCall): boolean {
  return !journalOmission.test(`${args} ${result}`);
}

function cannedCallOfRecord({ skill, args, result, error }: StoredCall): CannedCall {
  const message = error ? 'It failed.' : undefined;
  return toCannedCall(skill, tryJson(args ?? '{}'), tryJson(result ?? ''), message);
}

/** A call as plain JSON, which is how it is saved. */
function toCannedCall(
  skill: string,
  args: unknown,
  result: unknown,
  error: string | undefined,
): CannedCall {
  const outcome = error === undefined ? { result } : { error };
  return JSON.parse(toJson({ skill, args, ...outcome }));
}

/** Whether running the prompt on made-up input can do no harm. */
export function mayInventCases({ tools, inputs }: Source): boolean {
  return !tools.some(hasEffect) && inputs.every(({ name }) => harmlessInputs.includes(name));
}

/**
 * Has the model propose inputs, and takes the prompt's own answers as their results. The model is
 * shown none of the existing cases, since some of those will be held back.
 */
export async function modelCases(source: Source, existing: Case[], call: Call): Promise<Case[]> {
  const { entry } = source;
  const missing = enoughCases - existing.length;
  showProgress(call, `${entry.name}: asking the model for ${missing} more cases`);
  const seenInputs = new Set(existing.map(({ args }) => digestOf(args)));
  const cases: Case[] = [];
  for (const args of await proposeInputs(source, missing + spareInputs, call)) {
    if (cases.length >= missing) break;
    const digest = digestOf(args);
    if (seenInputs.has(digest)) continue;
    seenInputs.add(digest);
    try {
      cases.push(await labelInput(entry, args, call));
    } catch (error) {
      const { code } = error as SkillError;
      if (code !== 'INVALID_ARGS' && code !== 'INVALID_RESULT') throw error;
      call.log.info(`${toJson(args)} is not used: ${messageOf(error)}`);
    }
  }
  return cases;
}

async function proposeInputs(
  { entry, prompt }: Source,
  count: number,
  call: Call,
): Promise<Data[]> {
  const args = { prompt, params: entry.params ?? {}, count };
  try {
    const { inputs } = await askModel<{ inputs: Data[] }>(
      call,
      'skill-compile-inputs',
      args,
      entry,
    );
    return inputs.slice(0, count);
  } catch (error) {
    if ((error as SkillError).code !== 'INVALID_RESULT') throw error;
    call.log.warn(`${entry.name}: the model proposed no usable inputs`);
    return [];
  }
}

/**
 * Gets the prompt's answer as a delegate would have to give it: before the project's middleware has
 * seen it, and with no tool that the skill does not list.
 */
async function labelInput(entry: SkillEntry, args: Data, call: Call): Promise<Case> {
  const toolCalls: CannedCall[] = [];
  watchLaterCalls(call, 'label', (span) => {
    if (span.kind !== 'model') return;
    toolCalls.push(toCannedCall(span.name, span.args, span.result, span.error?.message));
  });
  const result = await invoke(entry, args, {
    host: call.host,
    parent: call,
    includesMiddleware: (middleware) =>
      middleware.name !== 'cache' && isStandardStep(middleware, call.snapshot),
    allowedTools: [],
    settings: { compile: false },
    requester: { kind: 'code' },
  });
  const testCase: Case = { origin: 'model-labelled', args, result };
  // The watch goes on until the run ends, so the case gets a copy of the calls so far.
  if (toolCalls.length > 0) testCase.calls = [...toolCalls];
  return testCase;
}
