import { SkillError } from 'agent-apps';

export const frontmatter = {
  name: 'acp-action',
  description:
    "The name by which rules know a coding agent's action that is none of the built-in tools",
  metadata: {
    visibility: 'hidden',
    params: {
      type: 'object',
      properties: { title: { type: 'string' }, kind: { type: 'string' }, input: {} },
    },
  },
};

export default function acpAction(): never {
  throw new SkillError(
    'INVALID_ARGS',
    'acp-action is only a name for trust rules to match. The coding agent performs the action itself.',
  );
}
