import type { Prompt, Tool } from '@modelcontextprotocol/sdk/types.js';
import { isMap } from '#core/data';
import { Shape } from '#core/shape';
import type { ToolPattern } from '#core/tool-patterns';
import type { Snapshot } from '#kernel/context/snapshot';
import type { Catalog } from '#kernel/discovery/catalog';
import type { SkillEntry } from '#kernel/discovery/entry';
import { namesSkill } from '../../pipeline/matching/request.js';
import { paramsAsTool } from '../agent/index.js';
import { outputSchemaOf } from './results.js';

/** What one snapshot offers to an MCP host. */
export interface Offer {
  skills: SkillEntry[];
  tools: Tool[];
  prompts: Prompt[];
}

/** Without patterns, the project's own visible skills. */
export async function offerOf(
  snapshot: Snapshot,
  patterns: ToolPattern[] | undefined,
): Promise<Offer> {
  const { catalog } = snapshot;
  const supplied = await snapshot.supplied(patterns?.map(({ name }) => name) ?? []);
  const wanted = [...catalog.active(), ...supplied].filter((entry) =>
    patterns ? isNamedBy(patterns, entry, catalog) : isProjectSkill(entry, catalog),
  );
  // A broken skill is left out, so that it does not take the others with it.
  const completed = await Promise.all(
    wanted.map((entry) => snapshot.complete(entry).catch(() => [])),
  );
  const skills = completed.flat().filter((entry) => !entry.isHidden && !entry.role);
  return {
    skills,
    tools: skills.filter((entry) => entry.isModelInvocable).map(toTool),
    prompts: skills.filter((entry) => !entry.isModule && entry.isUserInvocable).map(toPrompt),
  };
}

function isProjectSkill(entry: SkillEntry, catalog: Catalog): boolean {
  const isInProject = ['project', 'registered', 'package'].includes(entry.origin);
  return isInProject && !isMachinery(entry, catalog);
}

/** A bare `*` does not reach the runtime's own skills. */
function isNamedBy(patterns: ToolPattern[], entry: SkillEntry, catalog: Catalog): boolean {
  return patterns.some((pattern) => {
    if (!namesSkill(pattern, entry)) return false;
    const isCatchAll = /^\*+$/.test(pattern.name);
    return !isCatchAll || !isMachinery(entry, catalog);
  });
}

/**
 * Whether a skill is the runtime's own, or takes the place of one that is. A file that replaces or
 * wraps `shell` is no more meant for a host than `shell` is.
 */
function isMachinery(entry: SkillEntry, catalog: Catalog): boolean {
  if (entry.isBuiltIn || entry.wrapped?.isBuiltIn || entry.declares('yields')) return true;
  if (entry.name.startsWith('directive-')) return true;
  // A skill that merely has the name of a built-in that yields is the owner's own.
  return catalog
    .shadowedBy(entry)
    .some(({ isBuiltIn, role, yields }) => isBuiltIn && !role && !yields);
}

function toTool(entry: SkillEntry): Tool {
  const { returns } = entry.metadata;
  return {
    name: entry.name,
    description: entry.header.description || entry.name,
    inputSchema: paramsAsTool(entry) as Tool['inputSchema'],
    outputSchema: isMap(returns) ? (outputSchemaOf(returns) as Tool['outputSchema']) : undefined,
  };
}

function toPrompt(entry: SkillEntry): Prompt {
  const shape = Shape.of(paramsAsTool(entry));
  const describe = (name: string): string | undefined =>
    shape.property(name).keyword('description')?.toString();
  return {
    name: entry.name,
    description: entry.header.description || entry.name,
    arguments: shape.propertyNames.map((name) => ({
      name,
      description: describe(name),
      required: shape.required.includes(name),
    })),
  };
}
