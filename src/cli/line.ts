// Which skill a command line is for, when it does not start with a ref.
import type { Host } from '../context/host.js';
import { nearMatches } from '../core/near.js';
import { SkillError } from '../core/skill-error.js';
import { quoteWords, shorten } from '../core/text.js';
import type { SkillEntry } from '../discovery/entry.js';
import { importSkill } from '../discovery/load.js';
import { parseArguments } from './arguments.js';
import { createFlags, type Flags, runtimeFlags, takeFlag } from './flags.js';
import { hasMessage, promptFlagOf, promptFlags, takePromptFlag } from './prompt-flags.js';

/** Takes the flags at the front off the words, and then the ref, if there is one. */
export function takeRef(words: string[], flags: Flags): string | undefined {
  while (takeFlag(words, flags)) {
    // Each turn has applied one flag.
  }
  // `-- ref words` means the same as `ref -- words`.
  if (words[0] === '--' && words[1] !== undefined) words.splice(0, 2, words[1], '--');
  if (words[0]?.startsWith('-')) return undefined;
  return words.shift();
}

/**
 * Goes on from where `takeRef` has stopped at a flag such as `--model`. Unless the words are the
 * main skill's arguments, it takes all the flags at their front, and gives the ref after them.
 */
export async function takeRefAfterPromptFlags(
  words: string[],
  flags: Flags,
  host: Host,
): Promise<string | undefined> {
  if (!promptFlagOf(words[0])) return undefined;
  const main = await runnableMain(host);
  if (main && areArgumentsOf(main, words, host)) return undefined;
  return takeAllFlags(words, flags);
}

function takeAllFlags(words: string[], flags: Flags): string | undefined {
  while (takeFlag(words, flags) || takePromptFlag(words, flags)) {
    // Each turn has applied one flag.
  }
  // What follows `-p` or `-c` is more of the message.
  return hasMessage(flags) ? undefined : takeRef(words, flags);
}

function areArgumentsOf(main: SkillEntry, words: string[], { snapshot }: Host): boolean {
  const target = { params: main.params, takesWords: main.isPortable, input: '' };
  if (parseArguments(words, createFlags(), target).faults.length === 0) return true;
  const trialFlags = createFlags();
  const ref = takeAllFlags([...words], trialFlags);
  if (hasMessage(trialFlags)) return !words.some((word) => /^-[pc](=|$)/.test(word));
  const isRef = ref !== undefined && (/[/:]|\.\w+$/.test(ref) || snapshot.catalog.find(ref));
  return !isRef;
}

/** The main skill, unless it only holds settings. */
export async function runnableMain({ snapshot, modules }: Host): Promise<SkillEntry | undefined> {
  const main = snapshot.main && (await snapshot.complete(snapshot.main));
  if (!main || main.metadata.delegate !== undefined) return main;
  const runs = main.isModule
    ? 'default' in (await importSkill(main, modules))
    : main.body.replace(/<!--.*?-->/gs, '').trim() !== '';
  return runs ? main : undefined;
}

/** The skill that a person has named. If the name reads like a task, the error points to `-p`. */
export async function resolveTyped(ref: string, words: string[], host: Host): Promise<SkillEntry> {
  try {
    return await host.snapshot.resolve(ref);
  } catch (error) {
    const sentence = [ref, ...words].join(' ');
    const isMissing = error instanceof SkillError && error.code === 'NOT_FOUND';
    if (isMissing && isSentence(ref, words)) {
      const task = quoteWords([shorten(sentence, 200)]);
      error.hint = `${error.hint ?? ''}\nTo put this to a model as a task: agent-apps -p ${task}`;
    }
    throw error;
  }
}

function isSentence(ref: string, words: string[]): boolean {
  if (/\S\s+\S/.test(ref) || /[?？。]$/.test(ref)) return true;
  return words.length >= 2 && [ref, ...words].every((word) => /^\p{L}[^/]*$/u.test(word));
}

export function unknownFlag(word: string): SkillError {
  const names = [...Object.keys(runtimeFlags), ...promptFlags.map(({ long }) => long)];
  const [meant] = nearMatches(word, names);
  const hint = meant
    ? `Did you mean ${meant}?`
    : "A skill's own arguments go after its name. Run `agent-apps --help` to see the flags.";
  return new SkillError('INVALID_ARGS', `${word} is not a flag of agent-apps`, { hint });
}
