// This skill is not on the public API, because it writes to the request that the web service is
// answering, tells `html` from text, and keeps the calls above it out of the cache.
import { SkillError, toText } from 'agent-apps';
import type { Call } from '#kernel/context/context';
import { preventCaching } from '../../pipeline/cache.skill.js';
import { gatewayOf } from '../../tools/gateway/index.js';
import { type Piece, replySlot } from './reply.js';

export const frontmatter = {
  name: 'web-send',
  description:
    "Set the status and headers of a route's answer, or send a piece of its body at once",
  metadata: {
    params: {
      type: 'object',
      properties: {
        status: { type: 'integer', minimum: 200, maximum: 599 },
        headers: {
          type: 'object',
          additionalProperties: { type: ['string', 'number', 'array'], items: { type: 'string' } },
        },
        html: { description: 'Markup, sent as it is' },
        body: { description: 'Text, or data to send as JSON' },
      },
      additionalProperties: false,
    },
  },
};

export default async function webSend(ctx: Call, piece: Piece): Promise<void> {
  if (piece.html !== undefined && piece.body !== undefined) {
    throw new SkillError('INVALID_ARGS', 'Give html or body, not both');
  }
  preventCaching(ctx);
  const reply = replySlot.get(ctx);
  if (reply) return reply.write(piece, ctx.signal);
  // The same skill may be called where there is no request to answer.
  const text = toText(piece.html ?? piece.body);
  if (text) await gatewayOf(ctx).send(text);
}
