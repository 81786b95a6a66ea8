import type { Prompt, Tool } from '@modelcontextprotocol/sdk/types.js';
import { isMap } from '#core/data';
import { Shape } from '#core/shape';
import type { ToolPattern } from '#core/tool-patterns';
import type { Snapshot } from '#kernel/context/snapshot';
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
  const builtIn = new Set(
    catalog.library.filter(({ role, yields }) => !role && !yields).map(({ name }) => name),
  );
  // A file that replaces `shell` is no more meant than `shell` is.
  const isMachinery = ({ name, yields }: SkillEntry): boolean =>
    yields || builtIn.has(name) || name.startsWith('directive-');
  const isWanted = (entry: SkillEntry): boolean =>
    patterns
      ? patterns.some(
          (pattern) =>
            namesSkill(pattern, entry) && !(isMachinery(entry) && /^\*+$/.test(pattern.name)),
        )
      : ['project', 'registered', 'package'].includes(entry.origin) && !isMachinery(entry);
  const listed = [
    ...catalog.active(),
    ...(await snapshot.supplied(patterns?.map(({ name }) => name) ?? [])),
  ].filter(isWanted);
  const whole = await Promise.all(listed.map((entry) => snapshot.complete(entry).catch(() => [])));
  const skills = whole.flat().filter((entry) => !entry.isHidden && !entry.role);
  return {
    skills,
    tools: skills.filter((entry) => entry.isModelInvocable).map(toTool),
    prompts: skills.filter((entry) => !entry.isModule && entry.isUserInvocable).map(toPrompt),
  };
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
