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
  return {
    name,
    description,
    params: entry.params ?? null,
    returns: entry.metadata.returns ?? null,
    source,
    tags: entry.tags,
    authority: (await snapshot.planner.authorityOf(entry)).map((main) => main.source),
    shadows: snapshot.catalog.shadowedBy(entry).map((shadowed) => shadowed.source),
  };
}
