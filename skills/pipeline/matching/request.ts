import { relative, sep } from 'node:path';
import { toText } from 'agent-apps';
import { own } from '#core/data';
import { isInside } from '#core/files';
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
const siblings = new Map([
  ['file-read', readers],
  ['file-write', writers],
  ['file-edit', writers],
]);

/** Whether a pattern is about a skill, whatever it says of the arguments. */
export function namesSkill({ name }: ToolPattern, entry: SkillEntry): boolean {
  return name.startsWith('#') ? entry.tags.includes(name.slice(1)) : matchesGlob(name, entry.name);
}

/** An argument as text. Patterns are tried before the defaults are applied, so those count here. */
export function argumentOf({ args, entry }: Call, param: string): string | undefined {
  const value =
    own(args, param) ??
    valueAt(entry.params, ['properties', param, 'default']) ??
    (param === 'cwd' ? '.' : undefined);
  return value === undefined ? undefined : toText(value);
}

/** A call, as patterns see it. */
export class Request {
  private parsed: CommandLine | undefined;

  constructor(private readonly call: Call) {}

  /** The parts that patterns must vouch for, or with `all` also the commands within substitutions. */
  partsFor(patterns: ToolPattern[], { all = false } = {}): Part[] {
    const splits = patterns.some(
      (pattern) => pattern.args.command !== undefined && namesSkill(pattern, this.call.entry),
    );
    const commands = splits ? this.line.commands.filter(({ nested }) => all || !nested) : [];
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
    const staysPut = (target: string): boolean => {
      const cwd = locate(argumentOf(call, 'cwd') ?? '.', call);
      return locate(target, { cwd, env: call.env }) === resolvePath(cwd, target, call.env);
    };
    return this.matches(pattern, (param, glob, text) => {
      if (param === 'command')
        return part === 'whole'
          ? glob === text
          : coveredCommands(glob, text, this.line, staysPut).includes(part);
      if (pathParams.includes(param))
        return coversPath(glob, locate(text, call), call.snapshot.root, call.env);
      return param === 'url' ? matchesUrl(glob, text) : matchesWildcard(glob, text);
    });
  }

  /** The test for a pattern that refuses or asks: it is enough that it may hold. */
  touches(pattern: ToolPattern, part: Part): boolean {
    const { call } = this;
    const binds =
      pattern.args.path !== undefined && siblings.get(pattern.name)?.includes(call.entry.name);
    return this.matches(
      binds ? { ...pattern, name: call.entry.name } : pattern,
      (param, glob, text) => {
        if (param === 'command')
          return part === 'whole'
            ? this.line.unreadable || matchesWildcard(glob, text)
            : mayMatch(glob, part, this.line);
        if (!pathParams.includes(param)) {
          return (
            matchesWildcard(glob.toLowerCase(), text.toLowerCase()) ||
            (param === 'url' && mayMatchUrl(glob, text))
          );
        }
        return [locate(text, call), resolvePath(call.cwd, text, call.env)].some(
          pathMatcher(glob, call.snapshot.root, call.env),
        );
      },
    );
  }

  private matches(
    pattern: ToolPattern,
    test: (param: string, glob: string, text: string) => boolean,
  ): boolean {
    if (!namesSkill(pattern, this.call.entry)) return false;
    return Object.entries(pattern.args).every(([param, glob]) => {
      const text = argumentOf(this.call, param);
      return text !== undefined && test(param, glob, text);
    });
  }

  private get line(): CommandLine {
    this.parsed ??= parseCommandLine(argumentOf(this.call, 'command') ?? '');
    return this.parsed;
  }
}

/** A pattern for this call and little else: to suggest in a refusal, and to remember an approval by. */
export function narrowestPattern(call: Call): ToolPattern {
  const { root } = call.snapshot;
  const forms: Record<string, (text: string) => string> = {
    path: fromRoot,
    url: (text) => `${URL.parse(text)?.origin ?? text}/*`,
    label: (text) => text,
    title: (text) => text,
    cwd: fromRoot,
    // Last, so that no text in it can pass for another argument.
    command: (text) => text,
  };
  function fromRoot(text: string): string {
    const real = locate(text, call);
    return (isInside(root, real) ? relative(root, real) || '.' : real).replaceAll(sep, '/');
  }
  const given = Object.entries(forms).filter(
    ([param]) => typeof own(call.args, param) === 'string',
  );
  return {
    name: call.entry.name,
    args: Object.fromEntries(
      given.map(([param, form]) => [param, form(call.args[param] as string)]),
    ),
  };
}
