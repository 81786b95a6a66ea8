// This skill is not on the public API, because `ctx.env` includes the project's `.env`, which must
// have no say in where approvals are kept.
import { formatTable } from '#kernel/cli/table';
import type { Call } from '#kernel/context/context';
import { type Approval, Approvals } from './approvals.js';

export const frontmatter = {
  name: 'trust-list',
  description: 'List the calls that you have approved for always',
  metadata: {
    params: {
      type: 'object',
      properties: { all: { type: 'boolean', description: 'Of every project' } },
      additionalProperties: false,
    },
  },
};

export default function trustList(ctx: Call, { all }: { all?: boolean }): Approval[] {
  const approvals = new Approvals(ctx.host).list();
  return all ? approvals : approvals.filter(({ project }) => project === ctx.project.root);
}

export function display(approvals: Approval[]): string {
  const rows = approvals.map(({ id, approved, skill, pattern, wide }) => [
    id.slice(0, 8),
    approved.slice(0, 10),
    skill || '-',
    wide ? 'wide' : 'exact',
    pattern,
  ]);
  return formatTable(['ID', 'APPROVED', 'SKILL', 'KIND', 'PATTERN'], rows);
}
