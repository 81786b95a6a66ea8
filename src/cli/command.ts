import { version } from 'agent-apps:library';
import type { Start } from '../context/context.js';
import { dryRun } from '../context/dry-run.js';
import type { Host } from '../context/host.js';
import { invoke, planCall } from '../context/invoke.js';
import { SkillError } from '../core/errors.js';
import type { SkillEntry } from '../discovery/entry.js';
import { importSkill } from '../discovery/load.js';
import { isTerminal, printable, write } from '../log/output.js';
import { invalidArgs } from '../schema/faults.js';
import type { Data } from '../types.js';
import { parseArguments } from './arguments.js';
import type { Flags } from './flags.js';
import { readInput } from './input.js';
import { formatResult } from './print.js';
import { Progress } from './progress.js';

/** Runs one command line in an open project, and prints its result. */
export async function runCommand(host: Host, ref: string | undefined, words: string[], flags: Flags): Promise<void> {
  const { snapshot } = host;
  const main = snapshot.main && ref === undefined ? await snapshot.complete(snapshot.main) : undefined;
  const runsMain = main && (main.isModule || main.body !== '' || main.metadata.delegate !== undefined);
  const entry = runsMain ? main : await snapshot.resolve(ref ?? 'help');
  const wantsHelp =
    flags.help || words.slice(0, words.includes('--') ? words.indexOf('--') : undefined).includes('--help');
  const target = { params: entry.params, takesWords: entry.isPortable, readInput: wantsHelp ? () => '' : readInput };
  const { args, faults } = parseArguments(words, flags, target);
  host.overrides.push(...flags.overrides);
  host.assumeYes = flags.yes;

  const start: Start = { host, requester: { kind: 'person' } };
  if (flags.version) return write(1, formatResult(version, flags.json));
  if (flags.help) return show(await snapshot.resolve('help'), ref === undefined ? {} : { ref }, start, flags);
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
    write(1, forPerson && shown === undefined && !entry.isModule ? printable(text) : text);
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
