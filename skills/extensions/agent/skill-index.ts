// The names and descriptions from which the assistant chooses a skill.
import { defineSlot, type Slot } from 'agent-apps';
import type { Call } from '#kernel/context/context';
import type { SkillEntry } from '#kernel/discovery/entry';
import { isLoadable, loaderName } from '../../pipeline/loading.js';
import type { Tool } from './tool.js';

/** About 25,000 tokens, which is some 300 skills of the usual kind. */
const maxIndexLength = 100_000;
const maxMatches = 20;

const lead = [
  'These skills are installed. Where one fits the task, use it.',
  'Call one that is marked (tool) as a tool.',
  'For any other, first read its instructions with skill-load, and then follow them yourself.',
].join(' ');

/** The index as text. Only the assistant's call has one, which is empty if there are no skills. */
export const indexSlot: Slot<string> = defineSlot('agent-apps.skill-index', { scope: 'local' });

export interface IndexedTool extends Tool {
  /** The index describes it, so a catalogue need not. */
  isIndexed?: boolean;
}

/**
 * Makes the index of a call. Gives its tools, with a search among them if some skills did not fit.
 * No description is cut, since its end is what says when to use the skill.
 */
export function withIndex(tools: Tool[], skills: SkillEntry[], call: Call): IndexedTool[] {
  const toolNames = new Set(tools.map(({ name }) => name));
  const canLoad = toolNames.has(loaderName);
  const usable = skills.filter(
    (entry) => toolNames.has(entry.name) || (canLoad && isLoadable(entry)),
  );
  const lines = usable.map((entry) => lineOf(entry, toolNames.has(entry.name)));
  const shown = linesThatFit(lines);
  const names = new Set(usable.map(({ name }) => name));
  const marked = tools.map((tool) => ({ ...tool, isIndexed: names.has(tool.name) }));
  if (shown.length === lines.length) {
    indexSlot.set(call, lines.length > 0 ? [lead, ...lines].join('\n') : '');
    return marked;
  }
  const rest = `There are ${lines.length - shown.length} more. Search them all with find_skills.`;
  indexSlot.set(call, [lead, ...shown, rest].join('\n'));
  const warning = `The model is told of ${shown.length} of the ${lines.length} skills, and can search for the rest`;
  call.host.logger.warnOnce('agent', warning);
  return [...marked, searchTool(lines)];
}

function lineOf({ name, header }: SkillEntry, isTool: boolean): string {
  const label = isTool ? `${name} (tool)` : name;
  return `- ${label}: ${header.description.replace(/\s+/g, ' ').trim()}`;
}

function linesThatFit(lines: string[]): string[] {
  let room = maxIndexLength;
  return lines.filter((line) => {
    if (line.length >= room) return false;
    room -= line.length + 1;
    return true;
  });
}

function searchTool(lines: string[]): Tool {
  const query = { type: 'string', description: 'A few words of what the skill should do' };
  return {
    name: 'find_skills',
    description: 'Search the names and descriptions of all the installed skills',
    params: { type: 'object', properties: { query }, required: ['query'] },
    run: async (input) => bestMatches(lines, String(input.query)).join('\n') || 'None matches.',
  };
}

/** A word counts for more the fewer skills have it. */
function bestMatches(lines: string[], query: string): string[] {
  const candidates = lines.map((line) => ({ line, text: line.toLowerCase(), score: 0 }));
  for (const word of new Set(query.toLowerCase().match(/[\p{L}\p{N}]+/gu))) {
    const holders = candidates.filter(({ text }) => text.includes(word));
    for (const holder of holders) holder.score += 1 / holders.length;
  }
  const matches = candidates.filter(({ score }) => score > 0).sort((a, b) => b.score - a.score);
  return matches.slice(0, maxMatches).map(({ line }) => line);
}
