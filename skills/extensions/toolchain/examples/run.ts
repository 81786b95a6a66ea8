import { toText } from 'agent-apps';
import type { Data } from '#core/data';
import type { Call } from '#kernel/context/context';
import { invoke } from '#kernel/context/invoke';
import { SkillEntry } from '#kernel/discovery/entry';
import { toFailure } from '#kernel/modules/failure';
import { askModel } from '../prompts.js';
import { type Actual, type Example, type Mismatch, mismatchOf, nameOf, Script } from './example.js';

export interface TestCase extends Partial<Mismatch> {
  skill: string;
  name: string;
  passed: boolean;
  /** In milliseconds. */
  duration: number;
}

/** Runs one example through the skill's whole pipeline. Calls that it does not list are really made. */
export async function runExample(
  call: Call,
  entry: SkillEntry,
  example: Example,
  settings?: Data,
): Promise<TestCase> {
  const started = Date.now();
  const script = new Script(example.calls);
  const scope = [...new Set(example.calls?.map(({ skill }) => skill))].map((name) =>
    standIn(name, script, call),
  );
  const actual: Actual = await invoke(entry, structuredClone(example.args), {
    host: call.host,
    parent: call,
    scope,
    settings,
    requester: { kind: 'code' },
  }).then(
    (value) => ({ value }),
    (error) => ({ error }),
  );
  call.signal.throwIfAborted();
  const fault = script.fault === undefined ? undefined : { message: script.fault };
  const mismatch =
    (script.hasStrayed ? fault : mismatchOf(example, actual, call.host)) ??
    fault ??
    (await judge(call, entry, example, actual));
  return {
    skill: entry.name,
    name: nameOf(example),
    passed: !mismatch,
    duration: Date.now() - started,
    ...mismatch,
  };
}

/** A skill that looks like the real one to a model, and answers from the script. */
function standIn(name: string, script: Script, { snapshot }: Call): SkillEntry {
  const real = snapshot.catalog.find(name);
  const frontmatter = { metadata: { params: real?.params, tags: real?.tags ?? [] } };
  const load = async (): Promise<Data> => ({
    default: (_ctx: unknown, args: Data) => script.answer(name, args),
  });
  const place = {
    origin: 'registered' as const,
    source: 'inline',
    real: name,
    stamp: 0,
    inline: { text: '', folder: snapshot.root },
    load,
  };
  return new SkillEntry(
    {
      name,
      description: real?.header.description ?? '',
      frontmatter: JSON.parse(JSON.stringify(frontmatter)),
    },
    place,
  );
}

async function judge(
  call: Call,
  entry: SkillEntry,
  { judge: criterion, args }: Example,
  actual: Actual,
): Promise<Mismatch | undefined> {
  if (!criterion || !('value' in actual)) return undefined;
  try {
    const { pass, reason } = await askModel<{ pass: boolean; reason?: string }>(
      call,
      'skill-test-judge',
      { criterion, input: args, result: toText(actual.value) },
      entry,
    );
    return pass
      ? undefined
      : { message: `judged not to meet "${criterion}"${reason ? `: ${reason}` : ''}` };
  } catch (error) {
    return { message: `it could not be judged: ${toFailure(error, call.host.modules).message}` };
  }
}
