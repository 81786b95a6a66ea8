// This skill is not on the public API, because `ctx.env` includes the project's `.env`, which must
// have no say in where approvals are kept.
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

export default function trustRevoke(ctx: Call, args: Args): Approval[] {
  if (!args.id && !args.skill && !args.pattern && !args.all) {
    throw new SkillError('INVALID_ARGS', 'Say what to revoke: --id, --skill, --pattern or --all');
  }
  const approvals = new Approvals(ctx.host);
  const revoked = approvals
    .list()
    .filter((approval) => isSelected(approval, args, ctx.project.root));
  if (revoked.length === 0 && !args.all) {
    const hint = 'Run `agent-apps trust-list` to see them.';
    throw new SkillError('NOT_FOUND', 'No approval matches', { hint });
  }
  for (const approval of revoked) approvals.remove(approval.id);
  return revoked;
}

function isSelected(approval: Approval, { id, skill, pattern }: Args, root: string): boolean {
  // Only an id reaches the approvals of another project.
  const isInReach = id ? approval.id.startsWith(id) : approval.project === root;
  if (!isInReach) return false;
  if (skill && approval.skill !== skill) return false;
  return !pattern || approval.pattern === pattern || approval.pattern.startsWith(`${pattern}(`);
}

export function display(revoked: Approval[]): string {
  return `Revoked ${revoked.length} approval${revoked.length === 1 ? '' : 's'}.`;
}
