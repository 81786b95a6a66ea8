import { resolve } from 'node:path';
import type { Data } from '#core/data';
import { digestOf } from '#core/digest';
import { formatPattern, type ToolPattern } from '#core/tool-patterns';
import type { Snapshot } from '#kernel/context/snapshot';
import type { SkillEntry } from '#kernel/discovery/entry';
import { namesSkill } from '../../../pipeline/matching/request.js';
import { contextSkills } from '../../../pipeline/prompt.js';
import { directivesOf, partsOf } from '../../../pipeline/prompt-composer.js';
import type { Directive } from '../../../pipeline/prompt-parser.js';
import { readText } from '../stored.js';

/** All that a delegate is derived from. */
export interface Source {
  entry: SkillEntry;
  /** The prompt with its files inlined, and its other directives as written. */
  prompt: string;
  /** The directives whose values change from call to call. */
  inputs: Directive[];
  /** The skills that it names with `:tool`. */
  mentioned: string[];
  /** What it may call: its `allowed-tools`, or without that key the built-in tools. */
  allowed: ToolPattern[];
  /** The skills that it lists by name, glob or tag. */
  tools: SkillEntry[];
  hash: string;
}

/** These depend on the arguments and the source alone, so code can work them out for itself. */
const derivableDirectives = ['arg', 'eval', 'tool', 'inline'];
/** An expression that reads the clock or draws a random number. */
const volatileExpression = /\bDate\b(?!\.(parse|UTC)|\(\s*[^\s)])|\brandom\b/;

export function sourceOf(entry: SkillEntry, snapshot: Snapshot): Source {
  const directives = directivesOf(entry, snapshot);
  const prompt = promptOf(entry, snapshot);
  const inputs = inputsAmong(directives, entry, snapshot);
  const mentioned = directives
    .filter(({ name }) => name === 'tool')
    .map(({ label }) => label.trim());

  const listed = [...(entry.allowedTools ?? []), ...mentioned.map(toPattern)];
  const tools = toolsMatching(listed, entry, snapshot);
  const defaultNames = entry.allowedTools ? [] : defaultToolNames(snapshot);
  const defaultTools = defaultNames.flatMap((name) => snapshot.catalog.find(name) ?? []);
  const allowed = [...listed, ...defaultNames.map(toPattern)];

  const context = contextTextsFor([...tools, ...defaultTools], snapshot);
  const hash = hashOf(entry, prompt, tools, context);
  return { entry, prompt, inputs, mentioned, allowed, tools, hash };
}

/** A skill is taken to have an effect unless it has the tag `read`. */
export function hasEffect(tool: SkillEntry | undefined): boolean {
  return !tool?.tags.includes('read');
}

/** Whether a delegate can do a directive's work itself, and so need not be given its value. */
function isDerivable(directive: Directive, entry: SkillEntry, { catalog }: Snapshot): boolean {
  const { name, label } = directive;
  if (!derivableDirectives.includes(name)) return false;
  if (name === 'eval' && volatileExpression.test(label)) return false;
  // Another author's files may need the owner's approval, so they are read as a call reads them.
  if (name === 'inline' && entry.isForeign) return false;
  // A directive of the same name that has code of its own could give anything.
  return catalog.find(`directive-${name}`)?.isBuiltIn === true;
}

function inputsAmong(directives: Directive[], entry: SkillEntry, snapshot: Snapshot): Directive[] {
  const bySource = new Map<string, Directive>();
  for (const directive of directives) {
    if (!isDerivable(directive, entry, snapshot)) bySource.set(directive.source, directive);
  }
  return [...bySource.values()];
}

function promptOf(entry: SkillEntry, snapshot: Snapshot): string {
  if (entry.metadata.directives === false) return entry.body;
  const texts = partsOf(entry.body, snapshot).map((part) => {
    if (typeof part === 'string') return part;
    return inlinedText(part, entry, snapshot) ?? part.source;
  });
  return texts.join('');
}

function inlinedText(
  directive: Directive,
  entry: SkillEntry,
  snapshot: Snapshot,
): string | undefined {
  if (directive.name !== 'inline' || !isDerivable(directive, entry, snapshot)) return undefined;
  const file = resolve(entry.folder, directive.label.trim());
  // Looking through the watch lets a running server notice when the file changes.
  if (!snapshot.files.watch.look(file).stats) return undefined;
  return readText(file)?.replace(/\n$/, '');
}

function toPattern(name: string): ToolPattern {
  return { name, args: {} };
}

function toolsMatching(
  patterns: ToolPattern[],
  caller: SkillEntry,
  { catalog }: Snapshot,
): SkillEntry[] {
  // Listing the catalog scans other runtimes' folders, which most compiled calls can do without.
  if (patterns.length === 0) return [];
  return catalog
    .active()
    .filter((tool) => tool.name !== caller.name)
    .filter((tool) => patterns.some((pattern) => namesSkill(pattern, tool)))
    .filter((tool) => tool.isModelInvocable);
}

/** The tools of a skill without `allowed-tools`. Each name reaches a replacement just as well. */
function defaultToolNames({ catalog }: Snapshot): string[] {
  // A name that a built-in yields may belong to any skill, and code has no use for `skill-load`.
  const tools = catalog.library.filter(({ tags, yields }) => tags.includes('tool') && !yields);
  return tools.map(({ name }) => name);
}

/** The text of each context skill that a model is shown when it is offered these tools. */
function contextTextsFor(offered: SkillEntry[], snapshot: Snapshot): (string | undefined)[] {
  const applies = ({ allowedTools }: SkillEntry): boolean => {
    if (!allowedTools) return true;
    return allowedTools.some((pattern) => offered.some((tool) => namesSkill(pattern, tool)));
  };
  return contextSkills(snapshot)
    .filter(applies)
    .map((skill) => (skill.isModule ? readText(skill.source) : skill.body));
}

/** Every delegate records this hash. A change in how it is made would make all of them stale. */
function hashOf(
  entry: SkillEntry,
  prompt: string,
  tools: SkillEntry[],
  context: (string | undefined)[],
): string {
  // The built-in tools keep their contracts across releases, and the skills outside the project
  // differ between machines, so neither count.
  const contracts = tools
    .filter(({ origin, isBuiltIn }) => origin === 'project' && !isBuiltIn)
    .map(({ name, metadata }) => [name, metadata.params, metadata.returns]);
  const { params, returns, examples, directives, session } = entry.metadata;
  const hashed: Data = {
    prompt,
    params,
    returns,
    examples,
    allowed: entry.allowedTools?.map(formatPattern),
    tools: contracts.sort(),
  };
  if (context.length > 0) hashed.context = context;
  if (directives === false) hashed.directives = false;
  if (session) hashed.session = true;
  return digestOf(hashed);
}
