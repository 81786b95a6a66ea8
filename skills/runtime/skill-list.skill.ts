// This skill is not on the public API, because it shows shadowed skills and warns of broken ones,
// which `listSkills` leaves out.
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

interface ListedSkill {
  name: string;
  description: string;
  params: unknown;
  source: string;
  /** A service is marked, since it cannot be called, and a command may have the same name. */
  role?: 'service';
  /** The source of the skill that is used in its place. */
  shadowedBy?: string;
}

export default async function skillList(
  ctx: Call,
  { query = '', tags = [], all = false }: Args,
): Promise<ListedSkill[]> {
  const { snapshot } = ctx;
  const { catalog } = snapshot;
  for (const warning of catalog.warnings()) ctx.log.warn(warning);
  const candidates = all ? catalog.all() : catalog.active().filter(isVisible);
  const inFiles = await snapshot.described(candidates);
  const supplied = await snapshot.supplied(['*'], ctx);
  const matches = matcherFor(query, tags);
  return [...inFiles, ...supplied]
    .filter((entry) => !entry.header.problem && matches(entry))
    .map((entry) => toListed(entry, all ? catalog.inPlaceOf(entry) : entry));
}

function isVisible(entry: SkillEntry): boolean {
  return !entry.isHidden && entry.isUserInvocable;
}

/** An item of `tags` may hold several with commas between them, and each may start with `#`. */
function matcherFor(query: string, tags: string[]): (entry: SkillEntry) => boolean {
  const words = query.toLowerCase().split(/\s+/).filter(Boolean);
  const wantedTags = tags
    .flatMap((item) => item.split(','))
    .map((tag) => tag.trim().replace(/^#/, ''));
  return (entry) =>
    wantedTags.every((tag) => entry.tags.includes(tag)) &&
    words.every((word) => searchTextOf(entry).includes(word));
}

function searchTextOf({ name, header, tags }: SkillEntry): string {
  return `${name} ${header.description} ${tags}`.toLowerCase();
}

function toListed(entry: SkillEntry, inUse: SkillEntry): ListedSkill {
  const { name, header, params = null, source } = entry;
  const listed: ListedSkill = { name, description: header.description, params, source };
  if (entry.role === 'service') listed.role = entry.role;
  if (inUse !== entry) listed.shadowedBy = inUse.source;
  return listed;
}

export function display(skills: ListedSkill[]): string {
  const rows = skills.map((skill) => [labelOf(skill), skill.description]);
  return formatTable(['NAME', 'DESCRIPTION'], rows);
}

function labelOf({ name, role, shadowedBy }: ListedSkill): string {
  const notes: string[] = [];
  if (role) notes.push(role);
  if (shadowedBy) notes.push('shadowed');
  return notes.length > 0 ? `${name} (${notes.join(', ')})` : name;
}
