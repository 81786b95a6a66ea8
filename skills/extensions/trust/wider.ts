// The approvals that are offered beside the one for a single call. Each covers less than the same
// pattern would in a rule, since the owner picks it in a moment and did not write it.
import { dirname, join, relative, resolve, sep } from 'node:path';
import { ancestorsOf, isInside, statOf } from '#core/files';
import { homeFolder } from '#core/home';
import type { Call } from '#kernel/context/context';
import { parseCommandLine } from '../../pipeline/matching/command-line.js';
import { locate } from '../../pipeline/matching/paths.js';
import { argumentOf, spellingsOf, writers } from '../../pipeline/matching/request.js';
import { isPrivateName } from '../../tools/guard.js';

/** Commands that only report, whatever their operands are. */
const reporters = [
  /^git (blame|describe|diff|log|ls-files|rev-parse|shortlog|show|status)(?= |$)/,
  /^(echo|ls|wc)(?= |$)/,
];
/** With these a reporter writes a file, runs a program, or reads what its operands do not name. */
const riskyOption = /^--(ou|no-i|ext|textc|show-sig|help|con|files0|der)|^-[a-zA-Z]*L$/;

/** Commands that run the project's own checks. Many of their options would run something else. */
const checkers = [
  /^(npm|pnpm|yarn) (test|run \w[\w:-]*)(?= |$)/,
  /^(cargo (build|check|clippy|test)|go (build|test|vet)|pytest)(?= |$)/,
];
const plainOption = /^(--|-[kqtvx]|--(quiet|verbose))$/;

/** The shell leaves a line of these characters as it is, but for quotes and a leading `~`. */
const literalLine = /^[\p{L}\p{N} _.,:=@%+^~/'"-]+$/u;
/** A folder of these characters means the same in a glob. */
const literalFolder = /^[\p{L}\p{N} _.:@+/-]+$/u;
const systemFolder = /^\/(private\/)?(dev|etc|proc|run|sys)(\/|$)/;

/** The wider patterns that would cover a call. The first is the narrowest, and the one to offer. */
export function widerPatterns(call: Call): string[] {
  const { name } = call.entry;
  if (name === 'shell') {
    const start = commandStart(call);
    return start ? [`shell(command=${start} *)`] : [];
  }
  if (name !== 'file-read' && !writers.includes(name)) return [];
  return folderGlobs(call).map((glob) => `${name}(path=${glob})`);
}

/** The words that say what a command does, if the rest of it cannot make it do something else. */
function commandStart(call: Call): string | undefined {
  const text = argumentOf(call, 'command')?.trim() ?? '';
  if (!literalLine.test(text)) return undefined;
  const { commands, unreadable } = parseCommandLine(text);
  const [command] = commands;
  if (unreadable || !command || commands.length > 1) return undefined;

  const startAmong = (starts: RegExp[]): string | undefined =>
    starts.map((start) => start.exec(text)?.[0]).find(Boolean);
  const reporter = startAmong(reporters);
  const start = reporter ?? startAmong(checkers);
  if (!start) return undefined;

  const words = command.values.slice(start.split(' ').length);
  const options = words.filter((word) => word.startsWith('-'));
  const isHarmless = (option: string): boolean =>
    reporter ? !riskyOption.test(option) && !/^-\w.*[./]/.test(option) : plainOption.test(option);
  if (!options.every(isHarmless)) return undefined;

  const cwd = locate(argumentOf(call, 'cwd') ?? '.', call);
  if (start === 'git diff' && comparesFolders(words, cwd)) return undefined;
  // A path may follow an option's `=`, or a revision's `:`.
  const paths = ['.', ...words.flatMap((word) => [word, ...word.split(/[=:]/)])];
  return paths.every((path) => isOpenPath(path, cwd, call)) ? start : undefined;
}

/** Outside a repository, `git diff a b` prints every file in two folders, private ones too. */
function comparesFolders(words: string[], cwd: string): boolean {
  if (ancestorsOf(cwd).some((folder) => statOf(join(folder, '.git')))) return false;
  return words.some((word) => statOf(resolve(cwd, word))?.isDirectory());
}

function isOpenPath(path: string, cwd: string, { snapshot, env }: Call): boolean {
  if (path.startsWith('~') || path.startsWith('@')) return false;
  const segments = path.split('/');
  if (segments.includes('..') || segments.some(isPrivateName)) return false;
  const real = locate(path || '.', { cwd, env });
  if (!isInside(snapshot.root, real)) return false;
  return !relative(snapshot.root, real).split(sep).some(isPrivateName);
}

/** Hidden files hold keys, hooks and settings, so no folder's approval covers one. */
function folderGlobs(call: Call): string[] {
  const { root } = call.snapshot;
  const spellings = spellingsOf(argumentOf(call, 'path') ?? '.', call);
  const [file] = spellings;
  const shown = (path: string): string =>
    (isInside(root, path) ? relative(root, path) : path).replaceAll(sep, '/');
  if (spellings.some((path) => /(^|\/)\./.test(shown(path)))) return [];
  if (dirname(file) === root) return ['*'];

  const isInProject = isInside(root, file);
  if (!isInProject && !mayReadBeside(file, call)) return [];
  return ancestorsOf(dirname(file))
    .filter((folder) => !isTooWide(folder, call))
    .map(shown)
    .filter((folder) => literalFolder.test(folder))
    .map((folder) => `${folder}/**`);
}

function mayReadBeside(file: string, { entry, host }: Call): boolean {
  if (entry.name !== 'file-read' || systemFolder.test(file)) return false;
  return !isInside(homeFolder(host.env, host.cwd), file);
}

/** A folder that holds the whole project or the user's home, or lies at the top of the disk. */
function isTooWide(folder: string, call: Call): boolean {
  const isAtTop = dirname(dirname(folder)) === dirname(folder);
  const wholes = [call.snapshot.root, locate('~', call)];
  return isAtTop || wholes.some((whole) => isInside(folder, whole));
}
