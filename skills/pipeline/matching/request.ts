import { sep } from 'node:path';
import { toText } from 'agent-apps';
import { own } from '#core/data';
import { showPath } from '#core/files';
import { resolvePath } from '#core/home';
import { valueAt } from '#core/path-expression';
import type { ToolPattern } from '#core/tool-patterns';
import { matchesWildcard } from '#core/wildcard';
import type { Call } from '#kernel/context/context';
import type { SkillEntry } from '#kernel/discovery/entry';
import { matchesGlob } from '#kernel/discovery/glob';
import { type CommandLine, parseCommandLine, type SimpleCommand } from './command-line.js';
import { coveredCommands, mayMatch } from './commands.js';
import { coversPath, locate, pathMatcher } from './paths.js';
import { matchesUrl, mayMatchUrl } from './urls.js';

/** What is judged by itself: each command of a command line, or else the whole call. */
export type Part = SimpleCommand | 'whole';

const pathParams = ['path', 'cwd'];

export const readers: string[] = ['file-read', 'file-list', 'file-glob', 'file-search'];
export const writers: string[] = ['file-write', 'file-edit'];
/** A rule that keeps one of these from a path would be of no use if the others could reach it. */
const toolsBoundBy = new Map([
  ['file-read', readers],
  ['file-write', writers],
  ['file-edit', writers],
]);

/** Whether a pattern is about a skill, whatever it says of the arguments. */
export function namesSkill({ name }: ToolPattern, entry: SkillEntry): boolean {
  if (name.startsWith('#')) return entry.tags.includes(name.slice(1));
  return matchesGlob(name, entry.name);
}

/** An argument as text. Patterns are tried before the defaults are applied, so those count here. */
export function argumentOf({ args, entry }: Call, param: string): string | undefined {
  const value = own(args, param) ?? valueAt(entry.params, ['properties', param, 'default']);
  if (value !== undefined && value !== null) return toText(value);
  return param === 'cwd' ? '.' : undefined;
}

/** A call, as patterns see it. */
export class Request {
  private parsedLine: CommandLine | undefined;

  constructor(private readonly call: Call) {}

  /**
   * The parts that patterns must vouch for, or with `all` also the commands within substitutions.
   */
  partsFor(patterns: ToolPattern[], { all = false } = {}): Part[] {
    const restrictsCommand = patterns.some(
      (pattern) => pattern.args.command !== undefined && namesSkill(pattern, this.call.entry),
    );
    if (!restrictsCommand) return ['whole'];
    const commands = this.line.commands.filter(({ nested }) => all || !nested);
    return commands.length > 0 ? commands : ['whole'];
  }

  /** Whether the patterns, between them, vouch for all of the call. */
  isCoveredBy(patterns: ToolPattern[]): boolean {
    return this.partsFor(patterns).every((part) =>
      patterns.some((pattern) => this.covers(pattern, part)),
    );
  }

  /** The test for a pattern that allows: it must hold for certain. */
  covers(pattern: ToolPattern, part: Part): boolean {
    const { call } = this;
    if (!namesSkill(pattern, call.entry)) return false;
    return this.everyArgument(pattern, (param, glob, text) => {
      if (param === 'command') return this.coversCommand(glob, text, part);
      if (param === 'url') return matchesUrl(glob, text);
      if (!pathParams.includes(param)) return matchesWildcard(glob, text);
      return coversPath(glob, locate(text, call), call.snapshot.root, call.env);
    });
  }

  /** The test for a pattern that refuses or asks: it is enough that it may hold. */
  touches(pattern: ToolPattern, part: Part): boolean {
    const { call } = this;
    const bindsByPath =
      pattern.args.path !== undefined && toolsBoundBy.get(pattern.name)?.includes(call.entry.name);
    if (!bindsByPath && !namesSkill(pattern, call.entry)) return false;
    return this.everyArgument(pattern, (param, glob, text) => {
      if (param === 'command') return this.touchesCommand(glob, text, part);
      if (pathParams.includes(param)) {
        const isMatch = pathMatcher(glob, call.snapshot.root, call.env);
        return spellingsOf(text, call).some(isMatch);
      }
      if (matchesWildcard(glob.toLowerCase(), text.toLowerCase())) return true;
      return param === 'url' && mayMatchUrl(glob, text);
    });
  }

  private coversCommand(glob: string, text: string, part: Part): boolean {
    if (part === 'whole') return glob === text;
    return coveredCommands(glob, text, this.line, (file) => this.isLinkFree(file)).includes(part);
  }

  private touchesCommand(glob: string, text: string, part: Part): boolean {
    if (part === 'whole') return this.line.unreadable || matchesWildcard(glob, text);
    return mayMatch(glob, part, this.line);
  }

  private isLinkFree(file: string): boolean {
    const { call } = this;
    const cwd = locate(argumentOf(call, 'cwd') ?? '.', call);
    return locate(file, { cwd, env: call.env }) === resolvePath(cwd, file, call.env);
  }

  /** Whether each argument that a pattern restricts is there, and passes a test. */
  private everyArgument(
    pattern: ToolPattern,
    test: (param: string, glob: string, text: string) => boolean,
  ): boolean {
    return Object.entries(pattern.args).every(([param, glob]) => {
      const text = argumentOf(this.call, param);
      return text !== undefined && test(param, glob, text);
    });
  }

  private get line(): CommandLine {
    this.parsedLine ??= parseCommandLine(argumentOf(this.call, 'command') ?? '');
    return this.parsedLine;
  }
}

/** A path argument as an absolute path: with its links resolved, and as it was written. */
export function spellingsOf(path: string, call: Call): [real: string, written: string] {
  return [locate(path, call), resolvePath(call.cwd, path, call.env)];
}

/** `command` comes last, so that no text in it can pass for another argument. */
const identifyingParams = ['path', 'url', 'label', 'title', 'cwd', 'command'];

/**
 * A pattern for this call and little else: to suggest in a refusal, and to remember an approval by.
 */
export function narrowestPattern(call: Call): ToolPattern {
  const args: Record<string, string> = {};
  for (const param of identifyingParams) {
    const value = own(call.args, param);
    if (typeof value === 'string') args[param] = globFor(param, value, call);
  }
  return { name: call.entry.name, args };
}

function globFor(param: string, value: string, call: Call): string {
  if (param === 'url') return `${URL.parse(value)?.origin ?? value}/*`;
  if (!pathParams.includes(param)) return value;
  return showPath(locate(value, call), call.snapshot.root).replaceAll(sep, '/');
}
