import { own, textsOf } from '#core/data';
import { onAbort } from '#core/signals';
import { shorten } from '#core/text';
import type { Call } from '#kernel/context/context';
import { choose, type Question } from '../../tools/gateway/index.js';
import { isApprover } from '../dispatch/index.js';
import { escapeText, type Place, type SlackApi } from './api.js';

interface OpenQuestion {
  place: Place;
  question: Question;
  mayAnswer(user: string): boolean;
  settle(answer: string | undefined, user?: string): void;
}

const waitLimitMs = 3_600_000;
/** Slack's limits for a block of actions, and for a button's label. */
const maxButtons = 25;
const maxLabelLength = 75;

export const identityOf = (user: string): string => `slack:${user}`;

/** The questions that are waiting for a button to be pressed, or for a reply in their thread. */
export class Questions {
  private readonly open = new Map<string, OpenQuestion>();
  private isClosed = false;

  constructor(private readonly server: Call) {}

  /**
   * The owner's questions are for the approvers alone. Any other is for the user who started the
   * run.
   */
  async ask(
    api: SlackApi,
    place: Place,
    asker: string,
    question: Question,
  ): Promise<string | undefined> {
    const { host } = this.server;
    const { prompt, choices = [], forOwner, signal } = question;
    const approvers = textsOf(own(host.snapshot.project.metadata.trust, 'approvers'));
    const hasApproverInSlack = approvers.some((pattern) => /^(slack:|\*+$)/.test(pattern));
    if (this.isClosed || (forOwner && !hasApproverInSlack)) return undefined;
    const id = crypto.randomUUID();
    const mayAnswer = (user: string): boolean =>
      forOwner ? isApprover(identityOf(user), host.snapshot) : user === asker;
    const answered = new Promise<{ answer?: string; user?: string }>((resolve) => {
      this.open.set(id, {
        place,
        question,
        mayAnswer,
        settle: (answer, user) => resolve({ answer, user }),
      });
    });
    const giveUp = (): void => this.open.get(id)?.settle(undefined);
    const timer = setTimeout(giveUp, waitLimitMs);
    const unlisten = onAbort(signal, giveUp);
    try {
      const hasButtons = choices.length > 0 && choices.length <= maxButtons;
      await api.post(place, hasButtons ? prompt.trim() : [prompt, ...choices].join('\n'));
      const ts = hasButtons ? await postButtons(api, place, id, choices) : undefined;
      const { answer, user } = await answered;
      const text =
        answer === undefined
          ? 'No longer waiting for an answer.'
          : `<@${user}> chose: ${escapeText(answer)}`;
      if (ts) {
        await api.client.chat
          .update({ channel: place.channel, ts, text, blocks: [] })
          .catch(() => {});
      }
      return answer;
    } finally {
      this.open.delete(id);
      clearTimeout(timer);
      unlisten();
    }
  }

  /** Takes the press of a button. Gives the question's place if that user may not answer it. */
  press(id: string, index: number, user: string): Place | undefined {
    const open = this.open.get(id);
    if (!open?.mayAnswer(user)) return open?.place;
    const choice = open.question.choices?.[index];
    if (choice !== undefined) open.settle(choice, user);
    return undefined;
  }

  /**
   * If a message answers a question, the function that gives that answer. An approval is never read
   * from words.
   */
  answerIn({ channel, thread }: Place, user: string, text: string): (() => void) | undefined {
    for (const { place, question, mayAnswer, settle } of this.open.values()) {
      const isInItsThread = place.channel === channel && place.thread === thread;
      if (!isInItsThread || question.forOwner || !mayAnswer(user)) continue;
      const answer = question.choices ? choose(text, question.choices) : text;
      if (answer !== undefined) return () => settle(answer, user);
    }
    return undefined;
  }

  close(): void {
    this.isClosed = true;
    for (const { settle } of this.open.values()) settle(undefined);
  }
}

async function postButtons(
  api: SlackApi,
  { channel, thread }: Place,
  id: string,
  choices: string[],
): Promise<string | undefined> {
  const elements = choices.map((choice, index) => ({
    type: 'button' as const,
    action_id: String(index),
    text: { type: 'plain_text' as const, text: shorten(choice, maxLabelLength) || '…' },
  }));
  const blocks = [{ type: 'actions', block_id: id, elements }];
  const message = { channel, thread_ts: thread, text: 'Choose one', blocks };
  const { ts } = await api.client.chat.postMessage(message);
  return ts;
}
