import type { AnyContext } from '#kernel/context/context';
import type { ProviderArgs } from '../session.js';

export const frontmatter = {
  name: 'agent-echo',
  description: 'The provider that answers with the prompt, for trying a skill without a model',
  metadata: { visibility: 'hidden' },
};

export default function echo(_ctx: AnyContext, { prompt }: ProviderArgs): string {
  return prompt;
}
