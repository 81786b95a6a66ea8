import type { Context } from 'agent-apps';

export const frontmatter = {
  name: 'agent-echo',
  description: 'The provider that answers with the prompt, for trying a skill without a model',
  metadata: { visibility: 'hidden' },
};

export default function echo(_ctx: Context, { prompt }: { prompt: string }): string {
  return prompt;
}
