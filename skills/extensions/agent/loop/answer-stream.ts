import type { ReplyText } from './conversation.js';
import { ThinkFilter } from './think-tags.js';

/** How a tool call starts when a model writes it as text. */
const callStart = /^\s*([{[<]|```)/;

/**
 * Streams a reply's text once it is known to be the answer. On most wire formats, a remark that
 * leads up to a tool call looks like an answer until the call comes, so the text of a model that
 * has tools is held back.
 */
export class AnswerStream {
  private readonly filter = new ThinkFilter();
  private held: string[] = [];
  private sent = '';
  private isFlowing: boolean;
  private timer: NodeJS.Timeout | undefined;

  /**
   * A text that has gone on for `patience` milliseconds with no call after it is taken to be the
   * answer.
   */
  constructor(
    private readonly send: (text: string) => void,
    private readonly patience: number,
  ) {
    this.isFlowing = patience === 0;
  }

  push(piece: string, part: ReplyText): void {
    const text = this.filter.push(piece);
    if (text === '') return;
    this.held.push(text);
    if (this.isFlowing || part.native?.phase === 'final_answer') {
      this.flow();
    } else if (this.patience < Infinity) {
      this.timer ??= setTimeout(() => this.flowUnlessCall(), this.patience);
    }
  }

  /** A tool call has begun, so the text is commentary. */
  hold(): void {
    clearTimeout(this.timer);
    this.isFlowing = false;
  }

  /** Sends what is still missing of the answer. */
  finish(answer: string): void {
    this.hold();
    if (!answer.startsWith(this.sent)) return;
    const rest = answer.slice(this.sent.length);
    if (this.held.join('') !== rest) this.held = rest ? [rest] : [];
    this.flush();
  }

  private flowUnlessCall(): void {
    if (!callStart.test(this.held.join(''))) this.flow();
  }

  private flow(): void {
    this.isFlowing = true;
    this.flush();
  }

  private flush(): void {
    for (const text of this.held.splice(0)) {
      this.sent += text;
      this.send(text);
    }
  }
}
