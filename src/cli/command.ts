import { version } from 'agent-apps:library';
import type { Start } from '../context/context.js';
import { dryRun } from '../context/dry-run.js';
import type { Host } from '../context/host.js';
import { contextFor, planCall } from '../context/invoke.js';
import { invalidArgs } from '../core/faults.js';
import { nearMatches } from '../core/near.js';
import { SkillError } from '../core/skill-error.js';
import type { SkillEntry } from '../discovery/entry.js';
import { importExport, importSkill } from '../discovery/load.js';
import { write } from '../log/output.js';
import { type Parsed, parseArguments } from './arguments.js';
import { createFlags, type Flags, runtimeFlags } from './flags.js';
import { readInput } from './input.js';
import { formatResult } from './print.js';
import { show } from './show.js';

/** Runs one command line in an open project, and prints its result. */
export async function runCommand(
  host: Host,
  ref: string | undefined,
  words: string[],
  flags: Flags,
): Promise<void> {
  const { snapshot } = host;
  // With arguments, it is the main skill that is meant.
  const isBare = ref === undefined && words.length === 0 && !flags.help && !flags.dryRun;
  if (isBare) {
    // Asking reads the project's settings, which happens once and must see the overrides.
    host.overrides.push(...flags.overrides.splice(0));
    if (await hasWorkToServe(host)) return runCommand(host, 'serve', words, flags);
  }
  const main = ref === undefined ? await runnableMain(host) : undefined;
  let entry = main ?? (await snapshot.resolve(ref ?? 'help'));
  if (ref === undefined && !main && words.length > 0) throw unknownFlag(words[0] as string);
  const { args, faults } = await readArguments(entry, words, flags, host);
  flags.areRead = true;
  host.logger.secrets.learnSettings(args);
  host.overrides.push(...flags.overrides);
  // Finding the skill has read the settings, if a middleware might have supplied its name.
  if (flags.overrides.length > 0) {
    snapshot.forgetSettings();
    // A supplied skill is made from its settings, which may just have changed.
    if (ref !== undefined) entry = await snapshot.resolve(ref);
  }
  host.assumeYes = flags.yes;

  const start: Start = { host, requester: { kind: 'person' } };
  if (flags.version) return write(1, formatResult(version, flags.json));
  if (!flags.help) return runParsed(entry, { args, faults }, start, flags);
  const subject = ref ?? (main?.params && main.source);
  await show(await snapshot.resolve('help'), subject ? { ref: subject } : {}, start, flags);
}

/**
 * Runs a further command line in a process that is under way, whose settings it leaves as they are.
 */
export async function runLine(ref: string, words: string[], start: Start): Promise<void> {
  const snapshot = await start.host.refresh();
  const flags = createFlags();
  const entry = await snapshot.resolve(ref);
  const parsed = parseArguments(words, flags, {
    params: entry.params,
    takesWords: entry.isPortable,
    input: '-',
  });
  if (flags.yes || flags.overrides.length > 0) {
    throw new SkillError(
      'INVALID_ARGS',
      '--yes and --config hold for a whole process: give them when you start it',
    );
  }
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
    const message = `${entry.name} is for models and other skills: it has user-invocable: false`;
    throw new SkillError('DENIED', message, { where: entry.source });
  }
  if (faults.length > 0) {
    // A fault in the project comes before one in the arguments.
    await planCall(entry, start);
    const validate =
      entry.params && snapshot.planner.validator(entry.params, 'params', entry.source);
    const schemaFaults = validate?.(args).faults ?? [];
    const paths = new Set(faults.map(({ path }) => path));
    const further = schemaFaults.filter(({ path }) => !paths.has(path));
    throw invalidArgs(entry.name, [...faults, ...further], true);
  }
  if (flags.dryRun) return write(1, formatResult(await dryRun(entry, args, start), true, 2));
  await show(entry, args, start, flags);
}

/** Asks the first skill named `serve` that has a `hasWork` export. */
async function hasWorkToServe(host: Host): Promise<boolean> {
  const { snapshot, modules } = host;
  const serve = snapshot.catalog.find('serve') as SkillEntry;
  for (const entry of [serve, ...snapshot.catalog.shadowedBy(serve)]) {
    // A broken skill of that name matters only if there turns out to be work for it.
    const hasWork = await importExport(entry, 'hasWork', modules).catch(() => undefined);
    if (typeof hasWork !== 'function') continue;
    await snapshot.read();
    return Boolean(await hasWork(contextFor(entry, snapshot, host)));
  }
  return false;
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

/**
 * A trial parse tells whether standard input is wanted, which cannot be waited for in the middle of
 * one.
 */
async function readArguments(
  entry: SkillEntry,
  words: string[],
  flags: Flags,
  host: Host,
): Promise<Parsed> {
  const target = { params: entry.params, takesWords: entry.isPortable, input: '' };
  if (words.includes('-') && !flags.help) {
    const trialFlags = createFlags();
    const { tookInput } = parseArguments(words, trialFlags, target);
    if (tookInput && !trialFlags.help) target.input = await readInput(host);
  }
  return parseArguments(words, flags, target);
}
