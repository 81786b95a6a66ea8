import { matchesWildcard } from '#core/wildcard';
import {
  type CommandLine,
  parseCommandLine,
  type Redirect,
  type SimpleCommand,
} from './command-line.js';

/** Whether the file of a redirection is where it seems to be, with no link on the way. */
type IsLinkFree = (target: string) => boolean;

/** Programs that run the command which follows them. */
const wrappers = new Set([
  'builtin',
  'command',
  'doas',
  'env',
  'exec',
  'nice',
  'nohup',
  'setsid',
  'stdbuf',
  'sudo',
  'time',
  'timeout',
  'xargs',
]);
const interpreters = new Set(['bash', 'dash', 'eval', 'ksh', 'sh', 'zsh']);

/** How many levels of `sh -c` or `eval` are read. A command with more may be anything. */
const maxScriptDepth = 4;
/** How far after a wrapper, such as `sudo`, the command that it runs is looked for. */
const maxWrapperWords = 20;
/** Matches a `..` segment, or anything that the shell would expand. */
const mayLeaveFolder = /(^|\/)\.\.($|\/)|[$~{*?[]/;

/**
 * The commands of a line that a pattern vouches for. A pattern of several commands vouches for that
 * very line, or for none.
 */
export function coveredCommands(
  glob: string,
  text: string,
  line: CommandLine,
  isLinkFree: IsLinkFree,
): SimpleCommand[] {
  if (glob === text) return line.commands;
  const patternLine = parseCommandLine(glob);
  if (!isPlain(line) || !isPlain(patternLine)) return [];
  const patterns = outerCommands(patternLine);
  const commands = outerCommands(line);
  const [firstPattern] = patterns;
  if (firstPattern && patterns.length === 1) {
    return commands.filter((command) => covers(firstPattern, command, isLinkFree));
  }
  if (patternLine.skeleton !== line.skeleton) return [];
  const coversEach = commands.every((command, index) => {
    const pattern = patterns[index];
    return pattern !== undefined && covers(pattern, command, isLinkFree);
  });
  return coversEach ? commands : [];
}

function isPlain({ intricate, unreadable }: CommandLine): boolean {
  return !intricate && !unreadable;
}

function outerCommands({ commands }: CommandLine): SimpleCommand[] {
  return commands.filter(({ nested }) => !nested);
}

function covers(pattern: SimpleCommand, command: SimpleCommand, isLinkFree: IsLinkFree): boolean {
  const wordsMatch =
    matchesWords(pattern.written, command.written) ||
    matchesWords(markInnerSpaces(pattern.values), markInnerSpaces(command.values));
  if (!wordsMatch) return false;
  if (!command.substitutions.every((text) => pattern.substitutions.includes(text))) return false;
  return command.redirections.every((actual) =>
    pattern.redirections.some((allowed) => coversRedirect(allowed, actual, isLinkFree)),
  );
}

function coversRedirect(allowed: Redirect, actual: Redirect, isLinkFree: IsLinkFree): boolean {
  if (allowed.operator !== actual.operator) return false;
  if (!matchesWildcard(allowed.target, actual.target)) return false;
  if (allowed.target === actual.target) return true;
  // A star must not stand for a way out of the folder that the pattern names.
  return !mayLeaveFolder.test(actual.target) && isLinkFree(actual.target);
}

/** `git *` also matches a bare `git`. */
function matchesWords(pattern: string[], words: string[]): boolean {
  const glob = pattern.join(' ');
  const text = words.join(' ');
  if (matchesWildcard(glob, text)) return true;
  return glob.endsWith(' *') && matchesWildcard(glob.slice(0, -' *'.length), text);
}

/**
 * Spaces within a word are kept apart from those between words, so that `"git log"` is not `git
 * log`.
 */
function markInnerSpaces(values: string[]): string[] {
  return values.map((value) => value.replaceAll(' ', '\0'));
}

/**
 * Whether a command may do what a pattern describes. This is the test for rules that refuse, so
 * doubt counts as yes.
 */
export function mayMatch(
  glob: string,
  command: SimpleCommand,
  line: CommandLine,
  depth = 0,
): boolean {
  if (line.unreadable || command.dynamic || depth > maxScriptDepth) return true;
  // A pattern that is not shell, such as `*> /etc/*`, is tried on the command's text.
  if (matchesWildcard(glob, textOf(command))) return true;

  const patterns = parseCommandLine(glob).commands;
  const lineHasEach = patterns.every((pattern) =>
    line.commands.some((candidate) => resembles(pattern, candidate)),
  );
  if (lineHasEach && patterns.some((pattern) => resembles(pattern, command))) return true;
  return scriptsIn(command).some((script) =>
    script.commands.some((inner) => mayMatch(glob, inner, script, depth + 1)),
  );
}

function textOf({ values, redirections }: SimpleCommand): string {
  const redirects = redirections.map(({ operator, target }) => `${operator} ${target}`);
  return [...values, ...redirects].join(' ');
}

function resembles(pattern: SimpleCommand, command: SimpleCommand): boolean {
  if (!readingsOf(command).some((words) => matchesWords(pattern.values, words))) return false;
  return pattern.redirections.every(({ target: glob }) =>
    command.redirections.some(({ target }) => matchesWildcard(glob, target)),
  );
}

/**
 * A command as it stands, without its assignments, without its program's folder, and without a
 * wrapper.
 */
function readingsOf({ values, start }: SimpleCommand): string[][] {
  const words = values.slice(start);
  // A wrapper has options of its own, so any later word may be the program that it runs.
  const tails = wrappers.has(programOf(words))
    ? words.slice(0, maxWrapperWords).map((_, index) => words.slice(index))
    : [words];
  const withoutFolder = tails.map((tail) => [programOf(tail), ...tail.slice(1)]);
  return [values, ...tails, ...withoutFolder];
}

/** What `sh -c` or `eval` is given. */
function scriptsIn(command: SimpleCommand): CommandLine[] {
  const words = readingsOf(command).find((reading) => interpreters.has(programOf(reading)));
  if (!words) return [];
  const args = words.slice(1);
  if (programOf(words) === 'eval') return [parseCommandLine(args.join(' '))];
  // With no `-c` the index is -1, and every argument is read as a script.
  const flagIndex = args.findIndex((word) => /^-\w*c/.test(word));
  return args.slice(flagIndex + 1).map(parseCommandLine);
}

function programOf([name = '']: string[]): string {
  return name.slice(name.lastIndexOf('/') + 1);
}
