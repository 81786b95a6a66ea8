import type { Data } from '#core/data';
import type { Call } from '#kernel/context/context';
import { storeOf } from '../store/index.js';
import { lengthOf } from '../timing/index.js';
import { taskFor } from './task.js';

export const frontmatter = {
  name: 'job-add',
  description: 'Queue a call for a serving process, and give its id',
  metadata: {
    params: {
      type: 'object',
      properties: {
        ref: { type: 'string' },
        args: { type: 'object', default: {} },
        retries: { type: 'integer', minimum: 0, maximum: 20, default: 0 },
        backoff: {
          type: 'string',
          default: '1s',
          description: 'The wait before the first retry. It doubles with each',
        },
      },
      required: ['ref'],
      additionalProperties: false,
      'x-positional': ['ref'],
    },
  },
};

interface Args {
  ref: string;
  args: Data;
  retries: number;
  backoff: string;
}

export default async function jobAdd(
  ctx: Call,
  { ref, args, retries, backoff }: Args,
): Promise<string> {
  const options = { retries, backoff: lengthOf(backoff, 0) };
  const task = await taskFor(ctx, ref, args);
  return storeOf(ctx).queue.add(JSON.stringify(task), options);
}
