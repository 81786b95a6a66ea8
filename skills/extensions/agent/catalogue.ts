import { SkillError } from 'agent-apps';
import { type Data, isMap } from '#core/data';
import { nearMatches } from '#core/near';
import { shorten } from '#core/text';
import { fitArguments } from './arguments.js';
import type { IndexedTool } from './skill-index.js';
import type { Tool } from './tool.js';

/** With more tools than this, their schemas would crowd out the prompt. */
export const mostTools = 40;

/**
 * Many tools as a list for the instructions, and two tools through which the model learns of them
 * and calls them.
 */
export function catalogueOf(tools: IndexedTool[]): { tools: Tool[]; instructions: string } {
  const find = ({ name }: Data): Tool => {
    const tool = tools.find((other) => other.name === name);
    if (tool) return tool;
    const near = nearMatches(
      String(name),
      tools.map((other) => other.name),
    );
    throw new SkillError(
      'NOT_FOUND',
      `The catalogue has no tool named ${name}.${near[0] ? ` Did you mean ${near[0]}?` : ''}`,
    );
  };
  const name = { type: 'string', description: 'A name from the catalogue' };
  const describe: Tool = {
    name: 'describe_tool',
    description: "Get a catalogue tool's full description and the schema of its arguments",
    params: { type: 'object', properties: { name }, required: ['name'] },
    async run(input) {
      const { description, params } = find(input);
      return { description, params };
    },
  };
  const call: Tool = {
    name: 'call_tool',
    description: 'Call a catalogue tool',
    params: {
      type: 'object',
      properties: { name, args: { type: 'object', description: 'Its arguments' } },
      required: ['name'],
    },
    async run(input, options) {
      const tool = find(input);
      const args = input.args ?? {};
      if (!isMap(args)) {
        throw new SkillError(
          'INVALID_ARGS',
          `args must be an object, so ${tool.name} was not called`,
        );
      }
      return tool.run(fitArguments(args, tool.params), options);
    },
  };
  const lead =
    'You have a catalogue of tools. Get the arguments of one with describe_tool, then use it with call_tool.';
  const others = tools.filter(({ isIndexed }) => !isIndexed);
  const lines = others.map((tool) => `- ${tool.name}: ${shorten(tool.description, 100)}`);
  if (others.length === tools.length) {
    return { tools: [describe, call], instructions: [lead, ...lines].join('\n') };
  }
  const leadWithIndex = `${lead} It has the skills that are marked (tool).`;
  // However many skills are installed, the few built-in tools stay at hand.
  if (others.length <= mostTools) {
    return { tools: [...others, describe, call], instructions: leadWithIndex };
  }
  return { tools: [describe, call], instructions: [leadWithIndex, ...lines].join('\n') };
}
