// This skill is not on the public API, because it queues its answer in the store, tells `html` from
// text, and decides what a sender may be told of a failure.
import { toText } from 'agent-apps';
import { Html } from '#core/html';
import type { Call } from '#kernel/context/context';
import type { Gateway } from '../../tools/gateway/index.js';
import { dispatch, failureText } from '../dispatch/index.js';
import type { Task } from '../jobs/index.js';
import { storeOf } from '../store/index.js';
import type { Delivery } from './postman.js';
import type { Outgoing } from './sender.js';

export const frontmatter = {
  name: 'email-answer',
  description: 'The job that calls the skill for one mail, and queues its answer',
  metadata: { visibility: 'hidden' },
};

export default async function emailAnswer(
  ctx: Call,
  { ref, args, identity, mail }: Delivery,
): Promise<unknown> {
  const { host, snapshot, signal } = ctx;
  const { from, to, subject, references } = mail;
  const send = (text: string): Promise<void> => reply(text, mail, ctx);
  const gateway: Gateway = { send, ask: async () => undefined };
  const caller = {
    identity,
    gateway,
    nonlocals: { email: { from, to, subject, thread: references[0] } },
  };
  try {
    const entry = await snapshot.resolve(ref, snapshot.main);
    const result = await dispatch(entry, args, caller, {
      host,
      signal,
      requester: { kind: 'code' },
    });
    await reply(result, mail, ctx);
    return result;
  } catch (thrown) {
    // A job that is cancelled is run again.
    if (signal.aborted) throw thrown;
    await send(failureText(thrown, `${ref} for a mail`, ctx));
    throw thrown;
  }
}

/**
 * A job of its own, so that a mail server that is away has only the sending tried again, and not
 * the skill.
 */
async function reply(
  answer: unknown,
  { from, subject, references, isAutomatic }: Delivery['mail'],
  ctx: Call,
): Promise<void> {
  const text = toText(answer, 2);
  if (isAutomatic || text.trim() === '') return;
  const outgoing: Outgoing = {
    to: [from],
    subject: /^re:/i.test(subject) ? subject : `Re: ${subject}`,
    references,
    text,
  };
  if (answer instanceof Html) {
    const { toMarkdown } = await import('../../tools/web/markdown.js');
    outgoing.html = text;
    outgoing.text = toMarkdown(text);
  }
  const task: Task = { ref: 'email-send', args: { ...outgoing }, step: true };
  await storeOf(ctx).queue.add(JSON.stringify(task), { retries: 12, backoff: 2000 });
}
