import type { Call } from '#kernel/context/context';
import { emit, routesOf } from './index.js';

export const frontmatter = {
  name: 'event-emit',
  description: "Start the skills that the project's event routes give for a topic",
  metadata: {
    params: {
      type: 'object',
      properties: {
        topic: { type: 'string', minLength: 1, maxLength: 1000 },
        data: { 'x-json': true },
      },
      required: ['topic'],
      additionalProperties: false,
    },
  },
};

export default function eventEmit(
  ctx: Call,
  { topic, data = null }: { topic: string; data?: unknown },
): { subscribers: number } {
  const routes = routesOf(ctx.project.metadata.event, ctx.project.source);
  return { subscribers: emit(ctx, topic, data, routes) };
}
