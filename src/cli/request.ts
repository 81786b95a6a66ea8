// From a command line's words, flags and input to the call that it asks for.
import { resolve } from 'node:path';
import type { Host } from '../context/host.js';
import type { Turn } from '../context/turn.js';
import { type Attachment, readAttachment } from '../core/attachments.js';
import type { Data } from '../core/data.js';
import type { Fault } from '../core/faults.js';
import { Shape } from '../core/shape.js';
import { SkillError } from '../core/skill-error.js';
import type { SkillEntry } from '../discovery/entry.js';
import { type Parsed, parseArguments, type Target } from './arguments.js';
import { createFlags, type Flags } from './flags.js';
import { isFileParam, type PipedInput } from './piped.js';
import { hasMessage } from './prompt-flags.js';

/** A call as a person has asked for it. */
export interface Request {
  entry: SkillEntry;
  args: Data;
  faults: Fault[];
  turn?: Turn;
}

/** How the words after a skill's ref are read. */
export function targetOf(entry: SkillEntry): Target {
  return {
    params: entry.params,
    takesWords: entry.isPortable || entry.takesText,
    input: '',
    // A `SKILL.md` may put its words in the middle of a sentence.
    inputSeparator: entry.isPortable ? ' ' : '\n\n',
    promptFlags: 'short',
  };
}

/** Reads the words, and standard input if the line has a use for it. */
export async function readRequest(
  entry: SkillEntry,
  words: string[],
  flags: Flags,
  { input, target }: { input: PipedInput; target: Target },
): Promise<Parsed> {
  const parsed = parseArguments(words, flags, {
    ...target,
    input: await hyphenValue(words, flags, input, target),
  });
  if (flags.help || flags.version || parsed.faults.length > 0) return parsed;
  const { args } = parsed;
  let hasTakenInput = parsed.tookInput;
  for (const key of ['task', 'followUp'] as const) {
    if (flags[key] !== '-' || hasTakenInput) continue;
    flags[key] = await input.forHyphen(undefined);
    hasTakenInput = true;
  }
  if (flags.attach.includes('-') && !hasTakenInput) {
    flags.attach.splice(flags.attach.indexOf('-'), 1);
    await input.attach();
    hasTakenInput = true;
  }
  fillFileParam(entry, args, flags);
  if (hasTakenInput) return parsed;
  const isBarePrompt = entry.takesText && Object.keys(args).length === 0;
  const text = isBarePrompt || hasMessage(flags) ? await input.ifItComes() : undefined;
  if (text !== undefined) args.stdin = text;
  if (!hasMessage(flags)) await input.fillMissing(args);
  return parsed;
}

/** A trial parse tells whether `-` is among the arguments, as a parse cannot wait for input. */
async function hyphenValue(
  words: string[],
  flags: Flags,
  input: PipedInput,
  target: Target,
): Promise<string> {
  if (!words.includes('-') || flags.help) return '';
  const trialFlags = createFlags();
  const marker = '\0';
  const { tookInput, args } = parseArguments(words, trialFlags, { ...target, input: marker });
  if (!tookInput || trialFlags.help) return '';
  const name = Object.keys(args).find((key) => args[key] === marker);
  const param = name === undefined ? undefined : Shape.of(target.params).property(name);
  // Such a skill reads standard input for itself, which may be more than fits in memory.
  if (param?.keyword('x-streams-input')) return '-';
  return input.forHyphen(param);
}

/** The files of `-a` go first to a required param of the format `file` that has none. */
export function fillFileParam(entry: SkillEntry, args: Data, flags: Flags): void {
  if (flags.attach.length === 0 || flags.followUp !== undefined) return;
  const params = Shape.of(entry.params);
  for (const name of params.required.filter((key) => !Object.hasOwn(args, key))) {
    const param = params.property(name);
    if (flags.attach.length === 0) break;
    if (isFileParam(param)) args[name] = flags.attach.shift();
    else if (isFileParam(param.item(0))) args[name] = flags.attach.splice(0);
  }
}

/** Applies `-p` and `-a` to a call whose arguments have been read. */
export function withPromptFlags(
  request: Request,
  flags: Flags,
  host: Host,
  piped: Attachment[] = [],
): Request {
  const { entry, args } = request;
  if (flags.run !== undefined && flags.followUp === undefined) {
    throw new SkillError('INVALID_ARGS', '--run names the run that -c goes on with: give -c too');
  }
  if (flags.task !== undefined) {
    if (!entry.takesText) throw notForSkill('-p', entry);
    args.arguments = [flags.task, args.arguments].filter(Boolean).join(' ');
    if (args.arguments === '' && args.stdin === undefined && piped.length === 0) {
      throw new SkillError('INVALID_ARGS', '-p needs a task: agent-apps -p "Explain this project"');
    }
  }
  if (flags.attach.length + piped.length > 0 && !entry.isPrompt) throw notForSkill('-a', entry);
  const warn = (message: string): void => host.logger.log('warn', entry.name, message);
  const files = flags.attach.map((file) => readAttachment(resolve(host.cwd, file), file, warn));
  const attachments = [...files, ...piped];
  if (attachments.length === 0) return request;
  return { ...request, turn: { ...request.turn, attachments } };
}

function notForSkill(flag: '-p' | '-a', { name }: SkillEntry): SkillError {
  if (flag === '-p') {
    return new SkillError('INVALID_ARGS', `${name} takes arguments, and no task from -p`, {
      hint: 'Leave the name of the skill out: agent-apps -p "…"',
    });
  }
  return new SkillError('INVALID_ARGS', `-a needs a prompt, and ${name} is not a prompt`, {
    hint: 'Name a prompt, or give a task with -p. If a skill has a param for the file, use that.',
  });
}
