// This skill is not on the public API, because with no transport it writes to the terminal, which
// the engine shares with its line of progress.
import type { Call } from '#kernel/context/context';
import { gatewayOf } from './index.js';

export const frontmatter = {
  name: 'gateway-send',
  description: 'Tell whoever started this run something, and carry on',
  metadata: {
    tags: ['tool'],
    params: {
      type: 'object',
      properties: { text: { type: 'string' } },
      required: ['text'],
      additionalProperties: false,
    },
  },
};

export default function gatewaySend(ctx: Call, { text }: { text: string }): Promise<void> {
  return gatewayOf(ctx).send(text);
}
