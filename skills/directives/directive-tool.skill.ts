import { type DirectiveArgs, SkillError } from 'agent-apps';
import { parsePattern } from '#core/tool-patterns';
import type { AnyContext } from '#kernel/context/context';
import { isName } from '#kernel/discovery/refs';

export const frontmatter = {
  name: 'directive-tool',
  description: "Insert a skill's name, and offer that skill to the model",
  metadata: { visibility: 'hidden', tags: ['pure', 'confined'] },
};

export default async function tool(ctx: AnyContext, { label }: DirectiveArgs): Promise<string> {
  const call = ctx.target ?? ctx.call;
  const [{ name } = { name: label }] = parsePattern(label);
  if (!isName(name))
    throw new SkillError('INVALID_SKILL', 'a tool is given by its name, not by a path');
  const entry =
    call.scope?.find((skill) => skill.name === name) ??
    (await call.snapshot.resolve(name, undefined, call));
  call.mentionedTools = [...(call.mentionedTools ?? []), entry.name];
  return entry.name;
}
