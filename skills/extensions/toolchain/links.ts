import { isMap, own, textsOf } from '#core/data';
import { toValidName } from '#core/names';
import type { ToolPattern } from '#core/tool-patterns';
import type { Snapshot } from '#kernel/context/snapshot';
import type { SkillEntry } from '#kernel/discovery/entry';
import { namesSkill } from '../../pipeline/matching/request.js';
import { directivesOf } from '../../pipeline/prompt-composer.js';
import { readText } from './stored.js';

/** One skill's use of another. */
export interface Link extends Reference {
  /** It is `undefined` if the ref leads nowhere. */
  to: SkillEntry | undefined;
}

interface Reference {
  /** A `delegate`, a `:skill` and an `$inherit` are always followed. The others may be. */
  kind: 'delegate' | 'skill' | 'inherit' | 'tool' | 'invoke' | 'route';
  ref: string;
  /** The piece of the file that makes the reference. */
  written: string;
}

/** A call of `invoke` whose ref is a string literal. */
const literalInvoke = /\binvoke(?:<[^(]*>)?\(\s*(['"`])([^'"`$\n]+|\$super)\1/g;
const plainName = /^[\w-]+$/;

/** The skills that a skill names, found without running it. */
export function linksOf(entry: SkillEntry, snapshot: Snapshot): Link[] {
  const references = [
    ...referencesInMetadata(entry),
    ...referencesInPrompt(entry, snapshot),
    ...referencesInCode(entry),
  ];
  const links = references.map((reference) => ({
    ...reference,
    to: tryResolve(reference.ref, entry, snapshot),
  }));
  const tools = (entry.allowedTools ?? []).flatMap((pattern) => toolsMatching(pattern, snapshot));
  const toolLinks = tools.map(
    (tool): Link => ({ kind: 'tool', ref: tool.name, written: 'allowed-tools', to: tool }),
  );
  return [...links, ...toolLinks];
}

/** Whether a name could be a tool of an MCP server. Only starting the server would tell. */
export function mayBeMcpTool(name: string, from: SkillEntry, { project }: Snapshot): boolean {
  const servers = [from.metadata.mcp, project.metadata.mcp].filter(isMap).flatMap(Object.keys);
  return servers.some((server) => name.startsWith(`${toValidName(server)}-`));
}

function referencesInMetadata({ isForeign, metadata }: SkillEntry): Reference[] {
  if (isForeign) return [];
  const delegates = textsOf([metadata.delegate]);
  const parents = textsOf([metadata.$inherit].flat());
  const routes = Object.values(metadata).flatMap((setting) =>
    [own(setting, 'routes'), own(setting, 'jobs')].flat(),
  );
  const routeRefs = textsOf(routes.map((route) => own(route, 'ref')));
  return [
    ...delegates.map((ref): Reference => ({ kind: 'delegate', ref, written: 'delegate' })),
    ...parents.map((ref): Reference => ({ kind: 'inherit', ref, written: ref })),
    ...routeRefs.map((ref): Reference => ({ kind: 'route', ref, written: ref })),
  ];
}

function referencesInPrompt(entry: SkillEntry, snapshot: Snapshot): Reference[] {
  return directivesOf(entry, snapshot).flatMap(({ name, label, source }) => {
    if (name !== 'skill' && name !== 'tool') return [];
    return { kind: name, ref: label.trim(), written: source };
  });
}

function referencesInCode(entry: SkillEntry): Reference[] {
  if (!entry.isModule || entry.place.format) return [];
  const code = readText(entry.source) ?? '';
  const calls = [...code.matchAll(literalInvoke)];
  return calls.map(([written, _quote, ref = '']) => ({ kind: 'invoke', ref, written }));
}

function toolsMatching(pattern: ToolPattern, { catalog }: Snapshot): SkillEntry[] {
  if (!plainName.test(pattern.name)) {
    return catalog.active().filter((tool) => namesSkill(pattern, tool) && tool.isModelInvocable);
  }
  const tool = catalog.find(pattern.name);
  return tool && tool.role !== 'service' ? [tool] : [];
}

function tryResolve(ref: string, from: SkillEntry, snapshot: Snapshot): SkillEntry | undefined {
  try {
    const target = snapshot.refs.resolve(ref, from);
    // A service is not a command, so a ref that reaches one by its name is a mistake.
    const namesService = target.role === 'service' && target.name === ref;
    return namesService ? undefined : target;
  } catch {
    return undefined;
  }
}
