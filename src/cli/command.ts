import { version } from 'agent-apps:library';
import type { Start } from '../context/context.js';
import { dryRun } from '../context/dry-run.js';
import type { Host } from '../context/host.js';
import { contextFor, planCall } from '../context/invoke.js';
import { modelFlag, modelLayer } from '../context/turn.js';
import { invalidArgs } from '../core/faults.js';
import { SkillError } from '../core/skill-error.js';
import type { SkillEntry } from '../discovery/entry.js';
import { importExport } from '../discovery/load.js';
import { write } from '../log/output.js';
import { parseArguments, type Target } from './arguments.js';
import { createFlags, type Flags } from './flags.js';
import { followUpRequest } from './follow-up.js';
import { resolveTyped, runnableMain, takeRefAfterPromptFlags, unknownFlag } from './line.js';
import { PipedInput } from './piped.js';
import { formatResult } from './print.js';
import { hasMessage } from './prompt-flags.js';
import { fillFileParam, type Request, readRequest, targetOf, withPromptFlags } from './request.js';
import { show } from './show.js';

/** The prompt to which `-p` gives its task. */
const taskSkill = 'prompt-task';

/** Runs one command line in an open project, and prints its result. */
export async function runCommand(
  host: Host,
  firstRef: string | undefined,
  words: string[],
  flags: Flags,
): Promise<void> {
  const { snapshot } = host;
  const ref = firstRef ?? (await takeRefAfterPromptFlags(words, flags, host));
  const isMessage = ref === undefined && hasMessage(flags);
  // With arguments, it is the main skill that is meant.
  const isBare = ref === undefined && words.length === 0 && !flags.help && !flags.dryRun;
  if (isBare && !isMessage) {
    // Asking reads the project's settings, which happens once and must see the overrides.
    applyOverrides(flags, host);
    if (await hasWorkToServe(host)) return runCommand(host, 'serve', words, flags);
  }
  const isForMain = ref === undefined && !isMessage;
  const main = isForMain ? await runnableMain(host) : undefined;
  if (isForMain && !main && words.length > 0) throw unknownFlag(words[0] as string);
  const defaultRef = isMessage ? taskSkill : 'help';
  let entry = main ?? (await resolveTyped(ref ?? defaultRef, words, host));
  const input = new PipedInput(entry, host);
  const target: Target = { ...targetOf(entry), promptFlags: isMessage ? 'all' : 'short' };
  const { args, faults, warnings } = await readRequest(entry, words, flags, { input, target });
  flags.areRead = true;
  host.logger.secrets.learnSettings(args);
  if (flags.overrides.length > 0) {
    applyOverrides(flags, host);
    // A supplied skill is made from its settings, which may just have changed.
    if (ref !== undefined) entry = await snapshot.resolve(ref);
  }
  host.assumeYes = flags.yes;

  const start: Start = { host, requester: { kind: 'person' } };
  if (flags.version) return write(1, formatResult(version, flags.json));
  if (flags.help) {
    const subject = ref ?? (main?.params && main.source);
    await show(await snapshot.resolve('help'), subject ? { ref: subject } : {}, start, flags);
    return;
  }
  for (const warning of warnings) host.logger.log('warn', entry.name, warning);
  let request: Request = { entry, args, faults };
  if (flags.followUp !== undefined) {
    request = await followUpRequest(request, isMessage ? undefined : entry, flags, host);
  }
  await runRequest(withPromptFlags(request, flags, host, input.attachments), start, flags);
  // A server, and a shell that asks for completions, have whatever input they happened to inherit.
  if (!entry.declares('lasting') && ref !== 'completion') input.mentionIfUnused();
}

function applyOverrides(flags: Flags, host: Host): void {
  if (flags.overrides.length === 0) return;
  host.overrides.push(...flags.overrides.splice(0));
  // Finding the skill has read the settings, if a middleware might have supplied its name.
  host.snapshot.forgetSettings();
}

/**
 * Runs a further command line in a process that is under way, whose settings it leaves as they are.
 */
export async function runLine(ref: string, words: string[], start: Start): Promise<void> {
  const snapshot = await start.host.refresh();
  const flags = createFlags();
  const entry = await snapshot.resolve(ref);
  const { args, faults } = parseArguments(words, flags, { ...targetOf(entry), input: '-' });
  const settings = flags.overrides.filter(({ origin }) => origin !== modelFlag);
  if (flags.yes || settings.length > 0) {
    throw new SkillError(
      'INVALID_ARGS',
      '--yes and --config hold for a whole process: give them when you start it',
    );
  }
  if (flags.followUp !== undefined) {
    throw new SkillError('INVALID_ARGS', '-c works only from the shell: agent-apps -c "…"');
  }
  start.host.logger.secrets.learnSettings(args);
  if (flags.help) {
    await show(await snapshot.resolve('help'), { ref }, start, flags);
    return;
  }
  fillFileParam(entry, args, flags);
  const model = flags.overrides.at(-1);
  const callerLayer = model ? modelLayer(String(model.value)) : start.callerLayer;
  const request = withPromptFlags({ entry, args, faults }, flags, start.host);
  await runRequest(request, { ...start, callerLayer }, flags);
}

async function runRequest(request: Request, plainStart: Start, flags: Flags): Promise<void> {
  const { entry, args, faults, turn } = request;
  const start: Start = { ...plainStart, turn };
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
