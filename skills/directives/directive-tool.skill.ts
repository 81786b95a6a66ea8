// This skill is not on the public API, because it adds to the tools that a call may use, which the
// engine keeps out of a skill's reach.
import { type DirectiveArgs, SkillError } from 'agent-apps';
import { parsePattern } from '#core/tool-patterns';
import type { AnyContext } from '#kernel/context/context';
import { isName } from '#kernel/discovery/refs';
import { isLoaded } from '../pipeline/access.js';

export const frontmatter = {
  name: 'directive-tool',
  description: "Insert a skill's name, and offer that skill to the model",
  metadata: { visibility: 'hidden', tags: ['pure', 'confined'] },
};

export default async function tool(ctx: AnyContext, { label }: DirectiveArgs): Promise<string> {
  const call = ctx.target ?? ctx.call;
  // The label may be another runtime's name for a tool, such as `Bash`.
  const name = parsePattern(label)[0]?.name ?? label;
  if (!isName(name)) {
    throw new SkillError('INVALID_SKILL', 'a tool is given by its name, not by a path');
  }
  // A skill that a model has loaded gives it no further tools.
  if (isLoaded(call)) return name;
  const inScope = call.scope?.find((skill) => skill.name === name);
  const entry = inScope ?? (await call.snapshot.resolve(name, undefined, call));
  call.mentionedTools = [...(call.mentionedTools ?? []), entry.name];
  return entry.name;
}
