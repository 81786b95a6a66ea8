import { matchesWildcard } from '#core/wildcard';
import { type CommandLine, parseCommandLine, type SimpleCommand } from './command-line.js';

/** Whether the file of a redirection is where it seems to be, with no link on the way. */
type StaysPut = (target: string) => boolean;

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

/** The commands of a line that a pattern vouches for. A pattern of several commands vouches for that very line, or for none. */
export function coveredCommands(
  glob: string,
  text: string,
  line: CommandLine,
  staysPut: StaysPut,
): SimpleCommand[] {
  if (glob === text) return line.commands;
  const pattern = parseCommandLine(glob);
  if (line.intricate || line.unreadable || pattern.intricate || pattern.unreadable) return [];
  const wanted = pattern.commands.filter(({ nested }) => !nested);
  const given = line.commands.filter(({ nested }) => !nested);
  const [only] = wanted;
  if (only && wanted.length === 1)
    return given.filter((command) => covers(only, command, staysPut));
  const isSame =
    pattern.skeleton === line.skeleton &&
    given.every((command, index) => wanted[index] && covers(wanted[index], command, staysPut));
  return isSame ? given : [];
}

function covers(pattern: SimpleCommand, command: SimpleCommand, staysPut: StaysPut): boolean {
  const hasRedirection = ({ operator, target }: SimpleCommand['redirections'][number]): boolean =>
    pattern.redirections.some((other) => {
      // A star must not stand for a way out of the folder that the pattern names.
      const isSafe =
        other.target === target || (!/(^|\/)\.\.($|\/)|[$~{*?[]/.test(target) && staysPut(target));
      return other.operator === operator && isSafe && matchesWildcard(other.target, target);
    });
  return (
    (matchesWords(pattern.written, command.written) ||
      matchesWords(unquoted(pattern.values), unquoted(command.values))) &&
    command.substitutions.every((substitution) => pattern.substitutions.includes(substitution)) &&
    command.redirections.every(hasRedirection)
  );
}

/** `git *` also matches a bare `git`. */
function matchesWords(pattern: string[], words: string[]): boolean {
  const [glob, text] = [pattern.join(' '), words.join(' ')];
  return (
    matchesWildcard(glob, text) || (glob.endsWith(' *') && matchesWildcard(glob.slice(0, -2), text))
  );
}

/** Spaces within a word are kept apart from those between words, so that `"git log"` is not `git log`. */
function unquoted(values: string[]): string[] {
  return values.map((value) => value.replaceAll(' ', '\0'));
}

/** Whether a command may do what a pattern describes. This is the test for rules that refuse, so doubt counts as yes. */
export function mayMatch(
  glob: string,
  command: SimpleCommand,
  line: CommandLine,
  depth = 0,
): boolean {
  const wanted = parseCommandLine(glob).commands;
  if (line.unreadable || command.dynamic || depth > 4) return true;
  // A pattern that is not shell, such as `*> /etc/*`, is tried on the command's text.
  const text = [
    ...command.values,
    ...command.redirections.map(({ operator, target }) => `${operator} ${target}`),
  ];
  if (matchesWildcard(glob, text.join(' '))) return true;
  const resembles = (pattern: SimpleCommand, other: SimpleCommand): boolean =>
    readingsOf(other).some((words) => matchesWords(pattern.values, words)) &&
    pattern.redirections.every(({ target }) =>
      other.redirections.some((used) => matchesWildcard(target, used.target)),
    );
  const isWhole = wanted.every((pattern) =>
    line.commands.some((other) => resembles(pattern, other)),
  );
  if (isWhole && wanted.some((pattern) => resembles(pattern, command))) return true;
  return scriptsIn(command).some((script) =>
    script.commands.some((inner) => mayMatch(glob, inner, script, depth + 1)),
  );
}

/** A command as it stands, without its assignments, without its program's folder, and without a wrapper. */
function readingsOf({ values, start }: SimpleCommand): string[][] {
  const words = values.slice(start);
  const tails = wrappers.has(programOf(words))
    ? words.slice(0, 20).map((_, index) => words.slice(index))
    : [words];
  return [values, ...tails, ...tails.map((tail) => [programOf(tail), ...tail.slice(1)])];
}

/** What `sh -c` or `eval` is given. */
function scriptsIn(command: SimpleCommand): CommandLine[] {
  const words = readingsOf(command).find((reading) => interpreters.has(programOf(reading)));
  if (!words) return [];
  const rest = words.slice(1);
  const scripts =
    programOf(words) === 'eval'
      ? [rest.join(' ')]
      : rest.slice(rest.findIndex((word) => /^-\w*c/.test(word)) + 1);
  return scripts.map(parseCommandLine);
}

function programOf([name = '']: string[]): string {
  return name.slice(name.lastIndexOf('/') + 1);
}
