import { SkillError } from 'agent-apps';
import type { Call } from '#kernel/context/context';
import { type Approval, Approvals } from './approvals.js';

export const frontmatter = {
  name: 'trust-revoke',
  description: 'Forget approvals, so that those calls are asked about again',
  metadata: {
    params: {
      type: 'object',
      properties: {
        id: { type: 'string', minLength: 4, description: 'An id from trust-list, or its start' },
        skill: { type: 'string', description: "This project's approvals for that skill" },
        pattern: {
          type: 'string',
          description: "This project's approvals of that pattern, or of any call of that tool",
        },
        all: { type: 'boolean', description: "All of this project's approvals" },
      },
      additionalProperties: false,
      'x-positional': ['id'],
    },
  },
};

interface Args {
  id?: string;
  skill?: string;
  pattern?: string;
  all?: boolean;
}

export default function trustRevoke(ctx: Call, { id, skill, pattern, all }: Args): Approval[] {
  if (!id && !skill && !pattern && !all)
    throw new SkillError('INVALID_ARGS', 'Say what to revoke: --id, --skill, --pattern or --all');
  const approvals = new Approvals(ctx.host);
  const revoked = approvals
    .list()
    .filter((approval) => (id ? approval.id.startsWith(id) : approval.project === ctx.project.root))
    .filter((approval) => !skill || approval.skill === skill)
    .filter(
      (approval) =>
        !pattern || approval.pattern === pattern || approval.pattern.startsWith(`${pattern}(`),
    );
  if (revoked.length === 0 && !all)
    throw new SkillError('NOT_FOUND', 'No approval matches', {
      hint: 'Run `agent-apps trust-list` to see them.',
    });
  for (const approval of revoked) approvals.remove(approval.id);
  return revoked;
}

export function display(revoked: Approval[]): string {
  return `Revoked ${revoked.length} approval${revoked.length === 1 ? '' : 's'}.`;
}
