// This skill is not on the public API, because it loads the mail packages from the project, and
// reports a wrong setting at its line of the main skill.
import type { Call } from '#kernel/context/context';
import { type Outgoing, Sender } from './sender.js';
import { requireSettings } from './settings.js';

export const frontmatter = {
  name: 'email-send',
  description: "Send a mail from the project's address",
  metadata: {
    params: {
      type: 'object',
      properties: {
        to: {
          type: 'array',
          minItems: 1,
          maxItems: 50,
          items: { type: 'string', pattern: '^[^\\s<>,;"]+@[^\\s<>,;"@]+$' },
        },
        subject: { type: 'string' },
        text: { type: 'string' },
        html: { type: 'string' },
        references: {
          type: 'array',
          items: { type: 'string', pattern: '^<[^\\s<>]+>$' },
          description: "The ids of the thread's messages, ending with the one that this answers",
        },
      },
      required: ['to', 'subject', 'text'],
      additionalProperties: false,
    },
  },
};

export default async function emailSend(ctx: Call, mail: Outgoing): Promise<{ id: string }> {
  const sender = new Sender(requireSettings(ctx.snapshot, ctx.host), ctx);
  return { id: await sender.send(mail) };
}
