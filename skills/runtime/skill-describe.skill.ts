// This skill is not on the public API, because it shows what a skill shadows, and which main skills
// it takes settings from.
import type { Data } from '#core/data';
import type { Call } from '#kernel/context/context';

export const frontmatter = {
  name: 'skill-describe',
  description: 'Show what a skill takes and returns, where it is, and what it shadows',
  metadata: {
    project: 'optional',
    params: {
      type: 'object',
      properties: { ref: { type: 'string', description: 'A name or a path' } },
      required: ['ref'],
      additionalProperties: false,
    },
  },
};

export default async function skillDescribe(ctx: Call, { ref }: { ref: string }): Promise<Data> {
  const { snapshot } = ctx;
  const entry = await snapshot.resolve(ref);
  const { name, description, source } = entry.skill;
  const mainSkills = await snapshot.planner.authorityOf(entry);
  const report: Data = {
    name,
    description,
    params: entry.params ?? null,
    returns: entry.metadata.returns ?? null,
    source,
    tags: entry.tags,
    authority: mainSkills.map((main) => main.source),
    shadows: snapshot.catalog.shadowedBy(entry).map((shadowed) => shadowed.source),
  };
  // Without this, the settings of a service would pass for the arguments of a command.
  if (entry.role === 'service') report.role = entry.role;
  return report;
}
