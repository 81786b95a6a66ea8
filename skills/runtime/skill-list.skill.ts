import { formatTable } from '#kernel/cli/table';
import type { Call } from '#kernel/context/context';
import type { SkillEntry } from '#kernel/discovery/entry';

export const frontmatter = {
  name: 'skill-list',
  description: 'List the skills on the search path',
  metadata: {
    project: 'optional',
    params: {
      type: 'object',
      properties: {
        query: {
          type: 'string',
          description: 'Words that the name, description or tags must all contain',
        },
        tags: {
          type: 'array',
          items: { type: 'string' },
          description: 'Tags that a skill must all have',
        },
        all: { type: 'boolean', description: 'Add hidden and shadowed skills' },
      },
      additionalProperties: false,
      'x-positional': ['query'],
    },
  },
};

interface Args {
  query?: string;
  tags?: string[];
  all?: boolean;
}

interface Listed {
  name: string;
  description: string;
  params: unknown;
  source: string;
  /** The source of the skill that is used in its place. */
  shadowedBy?: string;
}

export default async function skillList(
  ctx: Call,
  { query = '', tags = [], all = false }: Args,
): Promise<Listed[]> {
  const { catalog } = ctx.snapshot;
  for (const warning of catalog.warnings()) ctx.log.warn(warning);
  const words = query.toLowerCase().split(/\s+/).filter(Boolean);
  const wanted = tags.flatMap((tag) => tag.split(',')).map((tag) => tag.trim().replace(/^#/, ''));
  const matches = (entry: SkillEntry): boolean =>
    wanted.every((tag) => entry.tags.includes(tag)) &&
    words.every((word) =>
      `${entry.name} ${entry.header.description} ${entry.tags}`.toLowerCase().includes(word),
    );
  const entries = all
    ? catalog.all()
    : catalog.active().filter((entry) => !entry.isHidden && entry.isUserInvocable);
  return [...(await ctx.snapshot.described(entries)), ...(await ctx.snapshot.supplied(['*'], ctx))]
    .filter((entry) => !entry.header.problem && matches(entry))
    .map((entry) => {
      const { name, header, params = null, source } = entry;
      const listed: Listed = { name, description: header.description, params, source };
      const first = all ? catalog.inPlaceOf(entry) : entry;
      return first === entry ? listed : { ...listed, shadowedBy: first.source };
    });
}

export function display(skills: Listed[]): string {
  const rows = skills.map(({ name, description, shadowedBy }) => [
    shadowedBy ? `${name} (shadowed)` : name,
    description,
  ]);
  return formatTable(['NAME', 'DESCRIPTION'], rows);
}
