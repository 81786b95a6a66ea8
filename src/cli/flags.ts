import { createOverride, type Override } from '../cascade/overrides.js';
import { losesDigits } from '../core/coerce.js';
import { messageOf } from '../core/errors.js';
import { SkillError } from '../core/skill-error.js';
import type { LogSettings } from '../log/logger.js';
import { type Level, levels, reporters } from '../log/reporters.js';

/** What the runtime's own flags have said. */
export interface Flags {
  /** The whole line has been parsed. */
  areRead?: true;
  json: boolean;
  dryRun: boolean;
  yes: boolean;
  help: boolean;
  version: boolean;
  log: LogSettings;
  overrides: Override[];
  /** `--arg` and `--arg-json`. */
  args: { name: string; text: string; value?: unknown }[];
  /** `-p`. */
  task?: string;
  /** `-c`, and the run that `--run` names. */
  followUp?: string;
  run?: string;
  /** The files of `-a`. */
  attach: string[];
}

interface Flag {
  /** What to call its value in help; none if it takes none. */
  value?: string;
  about: string;
  apply(flags: Flags, value: string): void;
}

function switchOn(key: 'json' | 'dryRun' | 'yes' | 'help' | 'version'): Flag['apply'] {
  return (flags) => {
    flags[key] = true;
  };
}

export const runtimeFlags: Record<string, Flag> = {
  '--arg': {
    value: 'name=text',
    about: 'Set an argument, whatever its name',
    apply: (flags, pair) => flags.args.push(splitPair('--arg', pair)),
  },
  '--arg-json': {
    value: 'name=json',
    about: 'Set an argument from JSON',
    apply(flags, pair) {
      const { name, text } = splitPair('--arg-json', pair);
      flags.args.push({ name, text, value: parseJson(`--arg-json ${name}`, text) });
    },
  },
  '--config': {
    value: 'path=text',
    about: 'Override a setting',
    apply(flags, pair) {
      const { name, text } = splitPair('--config', pair);
      flags.overrides.push(createOverride(name, text, { typed: true, origin: '--config' }));
    },
  },
  '--config-json': {
    value: 'path=json',
    about: 'Override a setting with JSON',
    apply(flags, pair) {
      const { name, text } = splitPair('--config-json', pair);
      const value = parseJson(`--config-json ${name}`, text);
      flags.overrides.push(createOverride(name, value, { typed: false, origin: '--config-json' }));
    },
  },
  '--json': { about: 'Print the result, or the error, as JSON', apply: switchOn('json') },
  '--dry-run': {
    about: 'Show the arguments, chain, settings and prompt, and run nothing',
    apply: switchOn('dryRun'),
  },
  '--yes': { about: 'Approve whatever would be asked', apply: switchOn('yes') },
  // It is applied before the project is opened: see `startFolders`.
  '-C': { value: 'folder', about: 'Run as if started in this folder', apply: () => {} },
  '--log': {
    value: 'key=value',
    about: 'Set level=, scope= or reporter= for the log',
    apply: applyLog,
  },
  '-v': {
    about: 'Log more; up to -vvvv',
    apply({ log }) {
      log.level = levels[levels.indexOf(log.level) + 1] ?? 'data';
    },
  },
  '-q': {
    about: 'Log errors only',
    apply({ log }) {
      log.level = 'error';
    },
  },
  '--version': { about: 'Print the version', apply: switchOn('version') },
  '--help': { about: 'Show how to call a skill', apply: switchOn('help') },
};

export function createFlags(): Flags {
  const log: LogSettings = { level: 'warn', scopes: [], reporter: 'text' };
  return {
    json: false,
    dryRun: false,
    yes: false,
    help: false,
    version: false,
    log,
    overrides: [],
    args: [],
    attach: [],
  };
}

/** Applies the runtime flag at the front of `words` and takes it off. False if there is none. */
export function takeFlag(words: string[], flags: Flags): boolean {
  const [word = ''] = words;
  // `-vvv` is `-v`, and then `-vv`.
  if (/^-v{2,}$/.test(word)) words.splice(0, 1, '-v', word.slice(0, -1));
  if (word === '-h') words[0] = '--help';
  const [name = '', attached] = (words[0] ?? '').split(/=(.*)/s);
  const flag = Object.hasOwn(runtimeFlags, name) ? runtimeFlags[name] : undefined;
  if (!flag) return false;
  words.shift();
  if (!flag.value && attached !== undefined) {
    throw new SkillError('INVALID_ARGS', `${name} takes no value`);
  }
  const value = flag.value ? (attached ?? words.shift()) : '';
  if (value === undefined) {
    throw new SkillError('INVALID_ARGS', `${name} needs a value: ${name} ${flag.value}`);
  }
  flag.apply(flags, value);
  return true;
}

/** The folders given with `-C`, which must be known before the skill and its params can be. */
export function startFolders(words: string[]): string[] {
  const flagWords = words.includes('--') ? words.slice(0, words.indexOf('--')) : words;
  const folders: string[] = [];
  for (const [index, word] of flagWords.entries()) {
    const following = flagWords[index + 1];
    if (word.startsWith('-C=')) folders.push(word.slice('-C='.length));
    if (word === '-C' && following !== undefined && !following.startsWith('-')) {
      folders.push(following);
    }
  }
  return folders;
}

function splitPair(flag: string, pair: string): { name: string; text: string } {
  const [name, text] = pair.split(/=(.*)/s);
  if (!name || text === undefined) {
    throw new SkillError('INVALID_ARGS', `${flag} takes name=value, not "${pair}"`);
  }
  return { name, text };
}

function parseJson(label: string, text: string): unknown {
  if (losesDigits(text)) {
    const message = `${label} has a whole number that is too large to hold exactly`;
    throw new SkillError('INVALID_ARGS', message);
  }
  try {
    return JSON.parse(text);
  } catch (error) {
    throw new SkillError('INVALID_ARGS', `${label} is not JSON: ${messageOf(error)}`);
  }
}

function applyLog({ log }: Flags, pairs: string): void {
  for (const pair of pairs.split(/,(?=\w+=)/)) {
    const { name, text } = splitPair('--log', pair);
    const key = choose('key', name, ['level', 'scope', 'reporter']);
    if (key === 'scope') log.scopes.push(...text.split(','));
    else if (key === 'level') log.level = choose<Level>(key, text, levels);
    else log.reporter = choose(key, text, Object.keys(reporters) as (keyof typeof reporters)[]);
  }
}

function choose<Choice extends string>(
  key: string,
  value: string,
  choices: readonly Choice[],
): Choice {
  if (choices.includes(value as Choice)) return value as Choice;
  const message = `--log ${key} must be one of ${choices.join(', ')}, not "${value}"`;
  throw new SkillError('INVALID_ARGS', message);
}
