import { resolve } from 'node:path';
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

/** These depend on the arguments and on the source alone, so code can work them out for itself. */
const derivable = ['arg', 'eval', 'tool', 'inline'];
const changeable = /\bDate\b(?!\.(parse|UTC)|\(\s*[^\s)])|\brandom\b/;

export function sourceOf(entry: SkillEntry, snapshot: Snapshot): Source {
  const { catalog } = snapshot;
  const directives = directivesOf(entry, snapshot);
  // Another author's files may need the owner's word, so they are read as a call reads them.
  const isBaked = ({ name, label }: Directive): boolean =>
    derivable.includes(name) &&
    !(name === 'eval' && changeable.test(label)) &&
    catalog.find(`directive-${name}`)?.origin === 'library' &&
    !(name === 'inline' && entry.isForeign);
  const inputs = [
    ...new Map(
      directives
        .filter((directive) => !isBaked(directive))
        .map((directive) => [directive.source, directive]),
    ).values(),
  ];
  const inlined = (directive: Directive): string | undefined => {
    const file = resolve(entry.folder, directive.label.trim());
    return directive.name === 'inline' &&
      isBaked(directive) &&
      snapshot.files.watch.look(file).stats
      ? readText(file)?.replace(/\n$/, '')
      : undefined;
  };
  const parts = entry.metadata.directives === false ? [entry.body] : partsOf(entry.body, snapshot);
  const prompt = parts
    .map((part) => (typeof part === 'string' ? part : (inlined(part) ?? part.source)))
    .join('');

  const mentioned = directives
    .filter(({ name }) => name === 'tool')
    .map(({ label }) => label.trim());
  const listed = [...(entry.allowedTools ?? []), ...mentioned.map((name) => ({ name, args: {} }))];
  const builtIn = entry.allowedTools
    ? []
    : catalog.library
        .filter(({ tags }) => tags.includes('tool'))
        .map(({ name }) => ({ name, args: {} }));
  const tools =
    listed.length === 0
      ? []
      : catalog
          .active()
          .filter(
            (tool) =>
              tool.name !== entry.name &&
              listed.some((pattern) => namesSkill(pattern, tool)) &&
              tool.isModelInvocable,
          );
  // The built-in tools keep their contracts across releases, and what lies outside the project differs between machines.
  const contracts = tools
    .filter(({ origin }) => origin === 'project')
    .map(({ name, metadata }) => [name, metadata.params, metadata.returns]);
  const offered = [...tools, ...builtIn.flatMap(({ name }) => catalog.find(name) ?? [])];
  const context = contextSkills(snapshot)
    .filter(
      ({ allowedTools }) =>
        allowedTools?.some((pattern) => offered.some((tool) => namesSkill(pattern, tool))) ?? true,
    )
    .map((skill) => (skill.isModule ? readText(skill.source) : skill.body));
  const { params, returns, examples, session } = entry.metadata;
  const hash = digestOf({
    prompt,
    params,
    returns,
    examples,
    allowed: entry.allowedTools?.map(formatPattern),
    tools: contracts.sort(),
    ...(context.length > 0 && { context }),
    ...(entry.metadata.directives === false && { directives: false }),
    ...(session ? { session: true } : {}),
  });
  return { entry, prompt, inputs, mentioned, allowed: [...listed, ...builtIn], tools, hash };
}

/** A skill is taken to have an effect unless it has the tag `read`. */
export function hasEffect(tool: SkillEntry | undefined): boolean {
  return !tool?.tags.includes('read');
}
