import { type Data, toJson, tryJson } from '#core/data';
import { digestOf } from '#core/digest';
import { messageOf } from '#core/errors';
import type { Call } from '#kernel/context/context';
import { invoke } from '#kernel/context/invoke';
import type { Span } from '#kernel/context/run';
import type { SkillEntry } from '#kernel/discovery/entry';
import { promptDigest } from '../../../pipeline/prompt.js';
import { journalOf } from '../../journal/index.js';
import type { StoredCall } from '../../store/index.js';
import { type CannedCall, type Example, examplesOf } from '../examples/example.js';
import { askModel, progress } from '../prompts.js';
import { hasEffect, type Source } from './source.js';

export interface Case extends Example {
  /** `model-labelled` cases have the prompt's own answer as their result. So have `run`s, which come from the journal. */
  origin: 'example' | 'run' | 'model-labelled';
}

export const enoughCases = 6;
const mostFromRuns = 60;

/** The examples that code can be held to with no model. One with wrong arguments never reaches a delegate. */
export function exampleCases({ entry }: Source, { host }: Call): Case[] {
  const decides = (example: Example): boolean =>
    'result' in example ||
    example.matches !== undefined ||
    example.error !== undefined ||
    (!example.judge && example.calls !== undefined);
  return examplesOf(entry, host)
    .filter((example) => decides(example) && example.error !== 'INVALID_ARGS')
    .map((example) => ({ ...example, origin: 'example' }));
}

/** The first case of each input. A second would let the model see one that is held back. */
export function distinct(cases: Case[]): Case[] {
  const keyOf = ({ args, calls, inputs }: Case): string =>
    digestOf([args, inputs, calls?.length ? calls : undefined]);
  const keys = cases.map(keyOf);
  return cases.filter((_, index) => keys.indexOf(keys[index] as string) === index);
}

/** A third, and at least one, spread over the origins. The choice depends on the cases alone, so a retry cannot shop for another. */
export function holdBack(cases: Case[]): { shown: Case[]; held: Case[] } {
  const rank = ({ origin, args }: Case): string => `${origin} ${digestOf(args)}`;
  const held = cases
    .toSorted((a, b) => (rank(a) < rank(b) ? -1 : 1))
    .filter((_, index) => index % 3 === 0);
  return { shown: cases.filter((item) => !held.includes(item)), held };
}

/** What the model answered to this very prompt, newest first. */
export async function runCases({ entry, inputs }: Source, call: Call): Promise<Case[]> {
  const { chain } = await call.snapshot.plan(entry, false);
  if (inputs.length > 0 || chain.some((link) => link.entry.origin !== 'library')) {
    call.log.warn(
      `The runs of ${entry.name} are not used: the journal does not show what ${inputs[0]?.source ?? 'your middleware'} did to them`,
    );
    return [];
  }
  const store = await journalOf(call);
  const cases: Case[] = [];
  for (const row of (await store?.listAnswered(
    entry.name,
    promptDigest(entry, call.snapshot),
    10 * mostFromRuns,
  )) ?? []) {
    const made = ((await store?.listCalls(row.run)) ?? []).filter(
      ({ parent, kind }) => parent === row.id && kind === 'model',
    );
    if (![row, ...made].every(isWhole)) continue;
    const calls = made.map((other) =>
      cannedOf(
        other.skill,
        tryJson(other.args ?? '{}'),
        tryJson(other.result ?? ''),
        other.error ? 'It failed.' : undefined,
      ),
    );
    cases.push({
      origin: 'run',
      args: tryJson(row.args ?? '{}') as Data,
      result: tryJson(row.result ?? ''),
      calls,
    });
  }
  return distinct(cases).slice(0, mostFromRuns);
}

/** A value that the journal has masked or cut is not what the model saw or said. */
function isWhole({ args, result }: StoredCall): boolean {
  return !/\*\*\*|\[cut from \d+ characters\]|\(too large to keep|\[not JSON/.test(
    `${args} ${result}`,
  );
}

function cannedOf(
  skill: string,
  args: unknown,
  result: unknown,
  error: string | undefined,
): CannedCall {
  return JSON.parse(toJson(error === undefined ? { skill, args, result } : { skill, args, error }));
}

/** Running the prompt on made-up input must do no harm. */
export function mayTopUp({ tools, inputs }: Source): boolean {
  return (
    !tools.some(hasEffect) &&
    inputs.every(({ name }) => ['config', 'context', 'path'].includes(name))
  );
}

/** Has the model propose inputs, and takes the prompt's own answers as their results. It is shown no case to do so. */
export async function modelCases(source: Source, present: Case[], call: Call): Promise<Case[]> {
  const { entry, prompt } = source;
  const wanted = enoughCases - present.length;
  progress(call, `${entry.name}: asking the model for ${wanted} more cases`);
  const asked = { prompt, params: entry.params ?? {}, count: wanted + 2 };
  const proposed = await askModel<{ inputs: Data[] }>(
    call,
    'skill-compile-inputs',
    asked,
    entry,
  ).catch((error) => {
    if (error.code !== 'INVALID_RESULT') throw error;
    call.log.warn(`${entry.name}: the model proposed no usable inputs`);
  });
  const seen = new Set(present.map(({ args }) => digestOf(args)));
  const cases: Case[] = [];
  for (const args of proposed?.inputs.slice(0, wanted + 2) ?? []) {
    if (cases.length >= wanted || seen.has(digestOf(args))) continue;
    seen.add(digestOf(args));
    try {
      cases.push(await label(entry, args, call));
    } catch (error) {
      if (!['INVALID_ARGS', 'INVALID_RESULT'].includes((error as { code: string }).code))
        throw error;
      call.log.info(`${toJson(args)} is not used: ${messageOf(error)}`);
    }
  }
  return cases;
}

/** The prompt's answer as a delegate would have to give it: before the user's middleware, and with no tool that it does not list. */
async function label(entry: SkillEntry, args: Data, call: Call): Promise<Case> {
  const calls: CannedCall[] = [];
  const first = call.span.run.nextId;
  const end = ({ id, kind, name, args: given, result, error }: Span): void => {
    if (id >= first && kind === 'model') calls.push(cannedOf(name, given, result, error?.message));
  };
  call.span.run.record(`label ${first}`, { begin: () => {}, end }, call.span);
  const keeps = ({ origin, name }: SkillEntry): boolean => origin === 'library' && name !== 'cache';
  const result = await invoke(entry, args, {
    host: call.host,
    parent: call,
    keeps,
    allowedTools: [],
    settings: { compile: false },
    requester: { kind: 'code' },
  });
  return { origin: 'model-labelled', args, result, ...(calls.length > 0 && { calls: [...calls] }) };
}
