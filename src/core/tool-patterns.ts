/** One entry of `allowed-tools`, or the `match` of a trust rule. */
export interface ToolPattern {
  /** A glob over names, or `#tag`. */
  readonly name: string;
  /** Globs that the arguments of those names must match. */
  readonly args: Readonly<Record<string, string>>;
}

/** Other runtimes' names for our skills, with the argument that their `Name(glob)` form restricts. */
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

/** Reads one entry. An alias can stand for several patterns, and an entry that cannot be read stands for none. */
export function parsePattern(entry: string): ToolPattern[] {
  const [, name, inner = ''] = /^([^()\s]+)(?:\((.*)\))?$/s.exec(entry.trim()) ?? [];
  if (!name) return [];
  const alias = aliases.get(name);
  const forms = alias?.param ? foreignArgs(alias.param, inner.trim()) : namedArgs(inner.trim());
  return (alias?.names ?? [name]).flatMap((skill) => forms.map((args) => ({ name: skill, args })));
}

export function formatPattern({ name, args }: ToolPattern): string {
  const globs = Object.entries(args).map(([param, glob]) => `${param}=${glob}`);
  return globs.length > 0 ? `${name}(${globs.join(', ')})` : name;
}

function namedArgs(text: string): Record<string, string>[] {
  if (text === '') return [{}];
  // A command may well have `, x=` in it.
  const pairs = text
    .split(/,\s*(?:(?=(?:cwd|timeout)=)|(?<!command=.*)(?=[\w-]+=))/s)
    .map((pair) => /^([\w-]+)=(.*)$/s.exec(pair));
  return pairs.every((pair) => pair !== null)
    ? [Object.fromEntries(pairs.map(([, key, glob]) => [key, glob]))]
    : [];
}

function foreignArgs(param: string, text: string): Record<string, string>[] {
  if (text === '' || text === '*') return [{}];
  if (text.startsWith(`${param}=`)) return namedArgs(text);
  return foreignGlobs(param, text).map((glob) => ({ [param]: glob }));
}

function foreignGlobs(param: string, text: string): string[] {
  // `git log:*` is that command with any arguments or none, and not `git logs`.
  if (param === 'command' && text.endsWith(':*'))
    return [text.slice(0, -2), `${text.slice(0, -2)} *`];
  if (param === 'url' && text.startsWith('domain:')) return [`*://${text.slice(7)}:*/*`];
  return [text];
}
