// This skill is not on the public API, because it runs each directive as a step of the call, with
// no pipeline of its own.
import type { Step } from '#kernel/context/context';
import { composePrompt } from './prompt-composer.js';

export const frontmatter = {
  name: 'directives',
  description: 'Expand the directives in a prompt',
  metadata: { role: 'middleware', visibility: 'hidden', tags: ['pure', 'transparent'] },
};

export default function directives(ctx: Step): Promise<unknown> {
  const { target } = ctx;
  // Directives can have effects, so they wait until it is certain that the prompt will run.
  if (!target.entry.isModule) target.prompt = () => composePrompt(target, { directives: true });
  return ctx.manager.next();
}
