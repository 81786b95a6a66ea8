import { version } from 'agent-apps:library';
import type { Start } from '../context/context.js';
import { dryRun } from '../context/dry-run.js';
import type { Host } from '../context/host.js';
import { invoke, planCall } from '../context/invoke.js';
import { isMap, own } from '../core/data.js';
import { SkillError } from '../core/errors.js';
import { nearMatches } from '../core/near.js';
import type { SkillEntry } from '../discovery/entry.js';
import { importSkill } from '../discovery/load.js';
import { isTerminal, printable, write } from '../log/output.js';
import { invalidArgs } from '../schema/faults.js';
import type { Data } from '../types.js';
import { type Parsed, parseArguments } from './arguments.js';
import { createFlags, type Flags, runtimeFlags } from './flags.js';
import { readInput } from './input.js';
import { formatResult } from './print.js';
import { Progress } from './progress.js';

const transports = ['web', 'websocket', 'webhook', 'slack', 'email'];

/** Runs one command line in an open project, and prints its result. */
export async function runCommand(host: Host, ref: string | undefined, words: string[], flags: Flags): Promise<void> {
  const { snapshot } = host;
  if (ref === undefined && (await hasWorkToServe(host, words, flags))) return runCommand(host, 'serve', words, flags);
  const main = ref === undefined ? await runnableMain(host) : undefined;
  const entry = main ?? (await snapshot.resolve(ref ?? 'help'));
  if (ref === undefined && !main && words.length > 0) throw unknownFlag(words[0] as string);
  const { args, faults } = await readArguments(entry, words, flags, host);
  host.logger.secrets.learnSettings(args);
  host.overrides.push(...flags.overrides);
  host.assumeYes = flags.yes;

  const start: Start = { host, requester: { kind: 'person' } };
  if (flags.version) return write(1, formatResult(version, flags.json));
  const subject = ref ?? (main?.params && main.source);
  if (flags.help) return show(await snapshot.resolve('help'), subject ? { ref: subject } : {}, start, flags);
  if (!entry.isUserInvocable) {
    throw new SkillError('DENIED', `${entry.name} is for models and other skills: it has user-invocable: false`, {
      where: entry.source,
    });
  }
  if (faults.length > 0) {
    await planCall(entry, start);
    const others = entry.params ? snapshot.planner.validator(entry.params, 'params', entry.source)(args).faults : [];
    const rest = (others ?? []).filter(({ path }) => !faults.some((fault) => fault.path === path));
    throw invalidArgs(entry.name, [...faults, ...rest], true);
  }
  if (flags.dryRun) return write(1, formatResult(await dryRun(entry, args, start), true, 2));
  return show(entry, args, start, flags);
}

/** With arguments, it is the main skill that is meant. */
async function hasWorkToServe({ snapshot }: Host, words: string[], flags: Flags): Promise<boolean> {
  if (words.length > 0 || flags.help || flags.dryRun) return false;
  if (
    transports.some(
      (key) => isMap(snapshot.main?.metadata[key]) && (key === 'web' || own(snapshot.main.metadata[key], 'routes')),
    )
  )
    return true;
  const skills = [
    snapshot.main,
    ...(await snapshot.described(snapshot.catalog.active().filter(({ origin }) => origin === 'project'))),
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
async function readArguments(entry: SkillEntry, words: string[], flags: Flags, host: Host): Promise<Parsed> {
  const target = { params: entry.params, takesWords: entry.isPortable, input: '' };
  const trial = createFlags();
  const wantsInput =
    words.includes('-') && parseArguments(words, trial, target).tookInput && !trial.help && !flags.help;
  return parseArguments(words, flags, wantsInput ? { ...target, input: await readInput(host.signal) } : target);
}

async function show(entry: SkillEntry, args: Data, start: Start, flags: Flags): Promise<void> {
  const forPerson = isTerminal(1) && !flags.json;
  // The user's middleware may change the answer, and then the model's own words must not reach the screen.
  const unchanged =
    forPerson && (await planCall(entry, start)).plan.chain.every((link) => link.entry.origin === 'library');
  const progress = new Progress({
    text: unchanged,
    status: isTerminal(2) && flags.log.level === 'warn' && !flags.json,
  });
  const print = async (result: unknown): Promise<void> => {
    progress.stop();
    if (progress.hasShown(result)) return;
    const shown = forPerson ? await displayed(entry, result, start.host) : undefined;
    const text = formatResult(shown ?? result, flags.json);
    write(1, forPerson && shown === undefined && (!entry.isModule || entry.place.format) ? printable(text) : text);
  };
  try {
    await print(await invoke(entry, args, { ...start, onScreen: forPerson, onEvent: (event) => progress.hear(event) }));
  } catch (error) {
    progress.stop();
    if (error instanceof SkillError && error.result !== undefined) await print(error.result);
    throw error;
  }
}

/** A library skill may export `display`, which lays its result out for a terminal. */
async function displayed(entry: SkillEntry, result: unknown, host: Host): Promise<string | undefined> {
  if (entry.origin !== 'library' || !entry.isModule || typeof result !== 'object') return undefined;
  const { display } = await importSkill(entry, host.modules);
  return typeof display === 'function' ? display(result, host.cwd) : undefined;
}
