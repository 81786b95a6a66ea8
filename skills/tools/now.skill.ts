export const frontmatter = {
  name: 'now',
  description: 'Get the current date and time, in UTC',
  metadata: { tags: ['tool', 'read'], params: { type: 'object', properties: {} } },
};

export default function now(): string {
  return new Date().toISOString();
}
