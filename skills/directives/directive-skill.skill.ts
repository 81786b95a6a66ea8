// This skill is not on the public API, because it makes its call in the name of the prompt's
// author, who may be trusted no more than a model.
import { type DirectiveArgs, SkillError } from 'agent-apps';
import { coerce } from '#core/coerce';
import { Shape } from '#core/shape';
import type { AnyContext } from '#kernel/context/context';
import { invoke } from '#kernel/context/invoke';
import { isName } from '#kernel/discovery/refs';
import { isUntrusted, promptRequester } from '../pipeline/access.js';

export const frontmatter = {
  name: 'directive-skill',
  description: "Insert another skill's result",
  metadata: { visibility: 'hidden', tags: ['confined'] },
};

export default async function skill(
  ctx: AnyContext,
  { label, attributes }: DirectiveArgs,
): Promise<unknown> {
  const call = ctx.target ?? ctx.call;
  const ref = label.trim();
  const requester = promptRequester(call);
  if (isUntrusted(requester) && !isName(ref)) {
    const subject = call.entry.isForeign ? "another author's skill" : 'a loaded skill';
    throw new SkillError('DENIED', `${subject} can name a skill only by its name`);
  }
  const inScope = call.scope?.find(({ name }) => name === ref);
  const entry = inScope ?? (await call.snapshot.resolve(ref, call.entry));
  const shape = Shape.of(entry.params);
  const args = Object.fromEntries(
    Object.entries(attributes).map(([name, text]) => [name, coerce(text, shape.property(name))]),
  );
  return invoke(entry, args, { host: ctx.host, parent: call, requester });
}
