import { version } from 'agent-apps:library';
import type { Start } from '../context/context.js';
import { dryRun } from '../context/dry-run.js';
import type { Host } from '../context/host.js';
import { planCall } from '../context/invoke.js';
import { isMap, own } from '../core/data.js';
import { invalidArgs } from '../core/faults.js';
import { nearMatches } from '../core/near.js';
import { SkillError } from '../core/skill-error.js';
import type { SkillEntry } from '../discovery/entry.js';
import { importSkill } from '../discovery/load.js';
import { write } from '../log/output.js';
import { type Parsed, parseArguments } from './arguments.js';
import { createFlags, type Flags, runtimeFlags } from './flags.js';
import { readInput } from './input.js';
import { formatResult } from './print.js';
import { show } from './show.js';

const transports = ['web', 'websocket', 'webhook', 'slack', 'email'];

/** Runs one command line in an open project, and prints its result. */
export async function runCommand(
  host: Host,
  ref: string | undefined,
  words: string[],
  flags: Flags,
): Promise<void> {
  const { snapshot } = host;
  if (ref === undefined && (await hasWorkToServe(host, words, flags)))
    return runCommand(host, 'serve', words, flags);
  const main = ref === undefined ? await runnableMain(host) : undefined;
  const entry = main ?? (await snapshot.resolve(ref ?? 'help'));
  if (ref === undefined && !main && words.length > 0) throw unknownFlag(words[0] as string);
  const { args, faults } = await readArguments(entry, words, flags, host);
  flags.areRead = true;
  host.logger.secrets.learnSettings(args);
  host.overrides.push(...flags.overrides);
  host.assumeYes = flags.yes;

  const start: Start = { host, requester: { kind: 'person' } };
  if (flags.version) return write(1, formatResult(version, flags.json));
  const subject = ref ?? (main?.params && main.source);
  if (flags.help)
    await show(await snapshot.resolve('help'), subject ? { ref: subject } : {}, start, flags);
  else await runParsed(entry, { args, faults }, start, flags);
}

/** Runs a further command line in a process that is under way, whose settings it leaves as they are. */
export async function runLine(ref: string, words: string[], start: Start): Promise<void> {
  const [snapshot, flags] = [await start.host.refresh(), createFlags()];
  const entry = await snapshot.resolve(ref);
  const parsed = parseArguments(words, flags, {
    params: entry.params,
    takesWords: entry.isPortable,
    input: '-',
  });
  if (flags.yes || flags.overrides.length > 0)
    throw new SkillError(
      'INVALID_ARGS',
      '--yes and --config hold for a whole process: give them when you start it',
    );
  start.host.logger.secrets.learnSettings(parsed.args);
  if (flags.help) await show(await snapshot.resolve('help'), { ref }, start, flags);
  else await runParsed(entry, parsed, start, flags);
}

async function runParsed(
  entry: SkillEntry,
  { args, faults }: Omit<Parsed, 'tookInput'>,
  start: Start,
  flags: Flags,
): Promise<void> {
  const { snapshot } = start.host;
  if (!entry.isUserInvocable) {
    throw new SkillError(
      'DENIED',
      `${entry.name} is for models and other skills: it has user-invocable: false`,
      {
        where: entry.source,
      },
    );
  }
  if (faults.length > 0) {
    await planCall(entry, start);
    const others = entry.params
      ? snapshot.planner.validator(entry.params, 'params', entry.source)(args).faults
      : [];
    const rest = (others ?? []).filter(({ path }) => !faults.some((fault) => fault.path === path));
    throw invalidArgs(entry.name, [...faults, ...rest], true);
  }
  if (flags.dryRun) return write(1, formatResult(await dryRun(entry, args, start), true, 2));
  await show(entry, args, start, flags);
}

/** With arguments, it is the main skill that is meant. */
async function hasWorkToServe({ snapshot }: Host, words: string[], flags: Flags): Promise<boolean> {
  if (words.length > 0 || flags.help || flags.dryRun) return false;
  if (
    transports.some(
      (key) =>
        isMap(snapshot.main?.metadata[key]) &&
        (key === 'web' || own(snapshot.main.metadata[key], 'routes')),
    )
  )
    return true;
  const skills = [
    snapshot.main,
    ...(await snapshot.described(
      snapshot.catalog.active().filter(({ origin }) => origin === 'project'),
    )),
  ];
  return skills.some((skill) => own(own(skill?.metadata.schedule, 'jobs'), 0) !== undefined);
}

/** The main skill, unless it only holds settings. */
async function runnableMain({ snapshot, modules }: Host): Promise<SkillEntry | undefined> {
  const main = snapshot.main && (await snapshot.complete(snapshot.main));
  if (!main || main.metadata.delegate !== undefined) return main;
  const runs = main.isModule
    ? 'default' in (await importSkill(main, modules))
    : main.body.replace(/<!--.*?-->/gs, '').trim() !== '';
  return runs ? main : undefined;
}

function unknownFlag(word: string): SkillError {
  const [meant] = nearMatches(word, Object.keys(runtimeFlags));
  const hint = meant
    ? `Did you mean ${meant}?`
    : "A skill's own arguments go after its name. Run `agent-apps --help` to see the flags.";
  return new SkillError('INVALID_ARGS', `${word} is not a flag of agent-apps`, { hint });
}

/** A trial parse tells whether standard input is wanted, which cannot be waited for in the middle of one. */
async function readArguments(
  entry: SkillEntry,
  words: string[],
  flags: Flags,
  host: Host,
): Promise<Parsed> {
  const target = { params: entry.params, takesWords: entry.isPortable, input: '' };
  const trial = createFlags();
  const wantsInput =
    words.includes('-') &&
    parseArguments(words, trial, target).tookInput &&
    !trial.help &&
    !flags.help;
  return parseArguments(
    words,
    flags,
    wantsInput ? { ...target, input: await readInput(host.signal) } : target,
  );
}
