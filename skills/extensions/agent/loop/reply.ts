import type { Tokens } from '../../budget/index.js';
import { callsOf, type ReplyPart, type ReplyText, type ToolCall } from './conversation.js';
import { splitThinking } from './think-tags.js';

/** How a reply has ended. `reason` is the provider's own word for it. */
export interface Ending {
  /**
   * - `whole`: the model has finished its turn.
   * - `paused`: the server wants to be asked to go on.
   * - `cut`: it has reached the most tokens that it may have.
   * - `overflow`: it has filled the context.
   * - `withheld`: a filter has stopped it, or the model has refused.
   * - `broken`: the server has failed in a way that may not happen again.
   */
  kind: 'whole' | 'paused' | 'cut' | 'overflow' | 'withheld' | 'broken';
  reason: string;
}

/** One reply of a model, as a wire format's reader puts it together. */
export class Reply {
  parts: ReplyPart[] = [];
  usage: Tokens | undefined;
  /** Work on the server that is charged for, and that the provider leaves out of its count. */
  alsoCharged: Tokens[] = [];
  /** Without an ending, the stream was cut. */
  ending: Ending | undefined;
  /** The last event has come, although the server may keep the connection open. */
  isComplete = false;
  /** How much has come. It rises with each new part and character, and not with a keep-alive. */
  size = 0;

  /** `onText` hears each piece of a text that is not marked as commentary. */
  constructor(private readonly onText: (piece: string, part: ReplyText) => void = () => {}) {}

  /** Adds a part, with whatever text it starts with. */
  add<Added extends ReplyPart>(part: Added): Added {
    const { text } = part;
    part.text = '';
    this.parts.push(part);
    this.size++;
    this.append(part, text);
    return part;
  }

  append(part: ReplyPart, piece: unknown): void {
    if (typeof piece !== 'string' || piece === '') return;
    part.text += piece;
    this.size += piece.length;
    if (part.type === 'text' && !part.isCommentary) this.onText(piece, part);
  }

  /** Whatever has been written so far has turned out not to be the answer. */
  markCommentary(): void {
    for (const part of this.texts) part.isCommentary = true;
  }

  get calls(): ToolCall[] {
    return callsOf(this.parts);
  }

  /**
   * The text that is neither reasoning nor marked as commentary. It is the result only if there are
   * no calls.
   */
  get answer(): string {
    return splitThinking(this.joinTexts({ commentary: false })).text;
  }

  /** The text of a block of reasoning that was never closed, which may hide a tool call. */
  get openReasoning(): string {
    const { reasoning, isOpen } = splitThinking(this.joinTexts({ commentary: false }));
    return isOpen ? reasoning : '';
  }

  get commentary(): string {
    return splitThinking(this.joinTexts({ commentary: true })).text;
  }

  get reasoning(): string {
    const typed = this.parts.filter(({ type }) => type === 'reasoning').map(({ text }) => text);
    const tagged = [true, false].map(
      (commentary) => splitThinking(this.joinTexts({ commentary })).reasoning,
    );
    return [...typed, ...tagged].filter((text) => text.trim()).join('\n');
  }

  private get texts(): ReplyText[] {
    return this.parts.filter((part) => part.type === 'text');
  }

  private joinTexts({ commentary }: { commentary: boolean }): string {
    const texts = this.texts.filter(({ isCommentary = false }) => isCommentary === commentary);
    return texts.map(({ text }) => text).join('');
  }
}
