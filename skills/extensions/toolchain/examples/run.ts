import { toText } from 'agent-apps';
import type { Data } from '#core/data';
import type { Call, Start } from '#kernel/context/context';
import { invoke } from '#kernel/context/invoke';
import { SkillEntry } from '#kernel/discovery/entry';
import { toFailure } from '#kernel/modules/failure';
import { askModel } from '../prompts.js';
import { type Actual, type Example, type Mismatch, mismatchOf, nameOf } from './example.js';
import { Script } from './script.js';

export interface TestCase extends Partial<Mismatch> {
  skill: string;
  name: string;
  passed: boolean;
  /** In milliseconds. */
  duration: number;
}

interface Verdict {
  pass: boolean;
  reason?: string;
}

/**
 * Runs one example through the skill's whole pipeline. Calls of a skill that the example does not
 * list are really made.
 */
export async function runExample(
  call: Call,
  entry: SkillEntry,
  example: Example,
  settings?: Data,
): Promise<TestCase> {
  const startedAt = Date.now();
  const script = new Script(example.calls);
  const cannedSkills = new Set(example.calls?.map(({ skill }) => skill));
  const scope = [...cannedSkills].map((name) => createStandIn(name, script, call));
  const start: Start = {
    host: call.host,
    parent: call,
    scope,
    settings,
    requester: { kind: 'code' },
  };
  const actual: Actual = await invoke(entry, structuredClone(example.args), start).then(
    (value) => ({ value }),
    (error) => ({ error }),
  );
  call.signal.throwIfAborted();

  let mismatch = compareOutcome(example, actual, script, call);
  mismatch ??= await judge(call, entry, example, actual);
  return {
    skill: entry.name,
    name: nameOf(example),
    passed: !mismatch,
    duration: Date.now() - startedAt,
    ...mismatch,
  };
}

/** A skill that looks like the real one to a model, and answers from the script. */
function createStandIn(name: string, script: Script, { snapshot }: Call): SkillEntry {
  const real = snapshot.catalog.find(name);
  const metadata = { params: real?.params, tags: real?.tags ?? [] };
  const header = {
    name,
    description: real?.header.description ?? '',
    // The round trip copies the schema, and drops the key if there is none.
    frontmatter: JSON.parse(JSON.stringify({ metadata })),
  };
  const answer = (_ctx: unknown, args: Data): unknown => script.answer(name, args);
  return new SkillEntry(header, {
    origin: 'registered',
    source: 'inline',
    real: name,
    stamp: 0,
    inline: { text: '', folder: snapshot.root },
    load: async () => ({ default: answer }),
  });
}

function compareOutcome(
  example: Example,
  actual: Actual,
  script: Script,
  { host }: Call,
): Mismatch | undefined {
  const callMismatch = script.fault === undefined ? undefined : { message: script.fault };
  // A refused call is likely to be the cause of a wrong result, so it is reported first.
  if (script.hasStrayed) return callMismatch;
  return mismatchOf(example, actual, host) ?? callMismatch;
}

/** Asks the model whether the result meets the example's `judge`, if it has one. */
async function judge(
  call: Call,
  entry: SkillEntry,
  { judge: criterion, args }: Example,
  actual: Actual,
): Promise<Mismatch | undefined> {
  if (!criterion || !('value' in actual)) return undefined;
  try {
    const question = { criterion, input: args, result: toText(actual.value) };
    const { pass, reason } = await askModel<Verdict>(call, 'skill-test-judge', question, entry);
    if (pass) return undefined;
    const verdict = `judged not to meet "${criterion}"`;
    return { message: reason ? `${verdict}: ${reason}` : verdict };
  } catch (error) {
    return { message: `it could not be judged: ${toFailure(error, call.host.modules).message}` };
  }
}
