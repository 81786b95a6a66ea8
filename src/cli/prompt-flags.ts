// The flags that are about models and prompts. They came after the first release, when their long
// forms were already skills' arguments, so they count in fewer places than the other flags.
import { modelOverride } from '../context/turn.js';
import { SkillError } from '../core/skill-error.js';
import type { Flags } from './flags.js';

interface PromptFlag {
  short?: string;
  long: string;
  value: string;
  about: string;
  isMessage?: true;
  apply(flags: Flags, value: string): void;
}

export const promptFlags: PromptFlag[] = [
  {
    short: '-p',
    long: '--prompt',
    value: 'task',
    about: 'Put a task to an agent that can use the skills',
    isMessage: true,
    apply: setOnce('task', '-p'),
  },
  {
    short: '-c',
    long: '--continue',
    value: 'message',
    about: 'Go on with the last conversation',
    isMessage: true,
    apply: setOnce('followUp', '-c'),
  },
  {
    long: '--run',
    value: 'id',
    about: "With -c, go on with this run's conversation",
    apply: setOnce('run', '--run'),
  },
  {
    short: '-a',
    long: '--attach',
    value: 'file',
    about: 'Show the model a picture, a PDF or a text',
    apply: (flags, file) => flags.attach.push(file),
  },
  {
    short: '-m',
    long: '--model',
    value: 'id',
    about: 'Use this model: an id, provider/id, or a name from models',
    apply(flags, id) {
      if (id.trim() === '') throw new SkillError('INVALID_ARGS', '-m needs the name of a model');
      flags.overrides.push(modelOverride(id));
    },
  },
];

/** The flag that a word is, with or without an attached value. */
export function promptFlagOf(word: string | undefined): PromptFlag | undefined {
  const [name] = (word ?? '').split('=');
  return promptFlags.find(({ short, long }) => name === short || name === long);
}

/** Applies the flag at the front of `words` and takes it off. False if there is none. */
export function takePromptFlag(words: string[], flags: Flags): boolean {
  const flag = promptFlagOf(words[0]);
  if (!flag) return false;
  const [name, attached] = (words.shift() as string).split(/=(.*)/s);
  // A message may come from standard input alone.
  const value = attached ?? words.shift() ?? (flag.isMessage ? '' : undefined);
  if (value === undefined) {
    throw new SkillError('INVALID_ARGS', `${name} needs a value: ${name} ${flag.value}`);
  }
  flag.apply(flags, value);
  return true;
}

/** Whether the line says something to a model, with `-p` or `-c`. */
export function hasMessage({ task, followUp }: Flags): boolean {
  return task !== undefined || followUp !== undefined;
}

function setOnce(key: 'task' | 'followUp' | 'run', name: string): PromptFlag['apply'] {
  return (flags, value) => {
    if (flags[key] !== undefined) {
      throw new SkillError('INVALID_ARGS', `${name} was given more than once`);
    }
    flags[key] = value;
  };
}
