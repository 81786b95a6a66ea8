/** One entry of `allowed-tools`, or the `match` of a trust rule. */
export interface ToolPattern {
  /** A glob over names, or `#tag`. */
  readonly name: string;
  /** Globs that the arguments of those names must match. */
  readonly args: Readonly<Record<string, string>>;
}

/**
 * Other runtimes' names for our skills, with the argument that their `Name(glob)` form restricts.
 */
const aliases = new Map<string, { names: string[]; param?: string }>([
  ['Read', { names: ['file-read'], param: 'path' }],
  ['Write', { names: ['file-write'], param: 'path' }],
  ['Edit', { names: ['file-edit'], param: 'path' }],
  ['Glob', { names: ['file-glob'], param: 'path' }],
  ['Grep', { names: ['file-search'], param: 'path' }],
  ['WebFetch', { names: ['web-fetch'], param: 'url' }],
  ['AskUserQuestion', { names: ['gateway-receive'] }],
  ['Bash', { names: ['shell'], param: 'command' }],
  ['/dev/shell', { names: ['shell'], param: 'command' }],
  [
    '/dev/fs',
    {
      names: ['file-read', 'file-write', 'file-edit', 'file-list', 'file-glob', 'file-search'],
      param: 'path',
    },
  ],
]);

/** Splits at spaces and commas outside parentheses and braces. */
export function splitPatterns(text: string): string[] {
  const entries = [''];
  let depth = 0;
  // Within a pattern, a bracket in double quotes is text.
  for (const [token] of text.matchAll(/"[^"]*"|./gs)) {
    if ('({'.includes(token)) depth++;
    else if (')}'.includes(token)) depth = Math.max(0, depth - 1);
    if (depth === 0 && /^[\s,]$/.test(token)) entries.push('');
    else entries[entries.length - 1] += token;
  }
  return entries.filter(Boolean);
}

/**
 * Reads one entry. An alias can stand for several patterns, and an entry that cannot be read stands
 * for none.
 */
export function parsePattern(entry: string): ToolPattern[] {
  const [, name, inner = ''] = /^([^()\s]+)(?:\((.*)\))?$/s.exec(entry.trim()) ?? [];
  if (!name) return [];
  const alias = aliases.get(name);
  const argText = inner.trim();
  const argSets = alias?.param ? foreignArgs(alias.param, argText) : namedArgs(argText);
  const names = alias?.names ?? [name];
  return names.flatMap((skill) => argSets.map((args) => ({ name: skill, args })));
}

export function formatPattern({ name, args }: ToolPattern): string {
  const globs = Object.entries(args).map(([param, glob]) => `${param}=${glob}`);
  return globs.length > 0 ? `${name}(${globs.join(', ')})` : name;
}

/**
 * A command may well have `, x=` in it, so after `command=` only `cwd=` and `timeout=` start a new
 * pair.
 */
const pairSeparator = /,\s*(?:(?=(?:cwd|timeout)=)|(?<!command=.*)(?=[\w-]+=))/s;

/** Reads `a=glob, b=glob` as one set of arguments, or as none if it is not of that form. */
function namedArgs(text: string): Record<string, string>[] {
  if (text === '') return [{}];
  const pairs = text.split(pairSeparator).map((pair) => /^([\w-]+)=(.*)$/s.exec(pair));
  if (!pairs.every((pair) => pair !== null)) return [];
  return [Object.fromEntries(pairs.map(([, key, glob]) => [key, glob]))];
}

function foreignArgs(param: string, text: string): Record<string, string>[] {
  if (text === '' || text === '*') return [{}];
  if (text.startsWith(`${param}=`)) return namedArgs(text);
  return foreignGlobs(param, text).map((glob) => ({ [param]: glob }));
}

function foreignGlobs(param: string, text: string): string[] {
  // `git log:*` is that command with any arguments or none, and not `git logs`.
  if (param === 'command' && text.endsWith(':*')) {
    const command = text.slice(0, -':*'.length);
    return [command, `${command} *`];
  }
  if (param === 'url' && text.startsWith('domain:')) {
    return [`*://${text.slice('domain:'.length)}:*/*`];
  }
  return [text];
}
