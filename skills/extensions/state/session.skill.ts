// This skill is not on the public API, because it keeps exchanges in the store's own tables, and
// hands them to the model through a slot that is private to the pipeline.
import { readPath, toText } from 'agent-apps';
import { toJson } from '#core/data';
import type { Step } from '#kernel/context/context';
import { type Conversation, conversationSlot } from '../../pipeline/prompt.js';
import { storeOf } from '../store/index.js';

export const frontmatter = {
  name: 'session',
  description: 'Give a skill its earlier exchanges for a key',
  metadata: {
    role: 'middleware',
    tags: ['transparent'],
    visibility: 'hidden',
    params: {
      type: 'object',
      properties: {
        key: {
          type: 'string',
          pattern: '^(\\$\\.)?(args|nonlocals)[.[]',
          description: 'A path, such as args.user',
        },
        'max-entries': { type: 'integer', minimum: 1, default: 50 },
      },
      additionalProperties: false,
    },
  },
};

interface Exchange {
  time: string;
  args: unknown;
  /** What the model was sent, if one answered. */
  prompt?: string;
  result: unknown;
}

export default async function session(
  ctx: Step,
  options: { key?: string; 'max-entries': number },
): Promise<unknown> {
  const { args, nonlocals, locals, entry } = ctx.target;
  const sessionKey = options.key && readPath({ args, nonlocals }, options.key);
  locals.session = [];
  if (sessionKey === undefined || sessionKey === null || sessionKey === '') {
    return ctx.manager.next();
  }

  const { memory } = storeOf(ctx.target);
  const key = storedKeyOf(sessionKey, nonlocals.identity);
  const maxEntries = options['max-entries'];
  const stored = await memory.read(entry.name, key, maxEntries);
  const earlier = stored.map((json): Exchange => JSON.parse(json));
  const conversation: Conversation = { history: earlier.flatMap(messagesOf) };
  locals.session = earlier;
  conversationSlot.set(ctx, conversation);

  const result = await ctx.manager.next();
  const exchange: Exchange = {
    time: new Date().toISOString(),
    args,
    prompt: conversation.prompt,
    result,
  };
  await memory.append(entry.name, key, toJson(exchange), maxEntries);
  return result;
}

/** The caller's identity is a second line of the key, so that no two callers share a memory. */
function storedKeyOf(sessionKey: unknown, identity: unknown): string {
  const firstLine = toJson(toText(sessionKey));
  return identity ? `${firstLine}\n${toJson(identity)}` : firstLine;
}

function messagesOf({ args, prompt, result }: Exchange): Conversation['history'] {
  return [
    { role: 'user', text: prompt ?? toText(args) },
    { role: 'assistant', text: toText(result) || '(no answer)' },
  ];
}
