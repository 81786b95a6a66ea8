import { toJson } from '#core/data';
import { shorten, truncateBytes } from '#core/text';
import { isMedia, textOf, textPart } from '../parts.js';
import type { Goal } from './context-gauge.js';
import { type CallResult, type Conversation, inputOf, type Message } from './conversation.js';
import { bytesInAToken, sizeOfMessages, sizeOfParts } from './size.js';

/** What is left of an old result: enough to tell what it was. */
const keptTokens = 80;
/** Cutting a result that is smaller than this would save less than the note of the cut costs. */
const smallTokens = 160;
/** Old turns that take less than this share of the target are not worth a request. */
const worthSummarising = 0.2;

/** What one compaction has done, for the journal. Sizes are estimated tokens. */
export interface Cuts {
  before: number;
  after: number;
  results: { tool: string; args: string; from: number; to: number }[];
  /** How many messages the summary has replaced. */
  summarised: number;
  summary?: string;
}

/** Gives a summary of some turns, from a request of at most `size` tokens. */
export type Summarise = (turns: Message[], size: number) => Promise<string>;

/**
 * Makes a conversation smaller: the oldest results first, then old turns, and only then the newest
 * results.
 */
export class Compaction {
  private readonly cuts: Cuts;

  /** `fixedSize` is that of the instructions and the tools, which cannot be cut. */
  constructor(
    private readonly conversation: Conversation,
    private readonly fixedSize: number,
    private readonly goal: Goal,
  ) {
    this.cuts = { before: this.size, after: this.size, results: [], summarised: 0 };
  }

  /** Gives `undefined` if nothing could be cut. */
  async run(summarise: Summarise): Promise<Cuts | undefined> {
    const { conversation, goal, cuts } = this;
    const original = conversation.messages.map(snapshotOf);
    const last = conversation.messages.at(-1);
    const newest = last?.role === 'tool' ? last.results : [];
    this.cutOldResults(newest);
    if (this.size > goal.target) await this.summariseOldTurns(original, summarise);
    if (this.size > goal.limit && conversation.messages.at(-1) === last) {
      this.cutNewestResults(newest);
    }
    cuts.after = this.size;
    return cuts.results.length > 0 || cuts.summarised > 0 ? cuts : undefined;
  }

  private get size(): number {
    return this.fixedSize + sizeOfMessages(this.conversation.messages);
  }

  private cutOldResults(newest: CallResult[]): void {
    const results = this.conversation.messages.flatMap((message) =>
      message.role === 'tool' ? message.results : [],
    );
    let excess = this.size - this.goal.target;
    for (const result of results) {
      if (excess <= 0 || newest.includes(result)) return;
      excess -= this.cut(result, keptTokens);
    }
  }

  /** The largest give way first, so that small results of the same turn stay whole. */
  private cutNewestResults(newest: CallResult[]): void {
    const sizes = newest.map(({ parts }) => sizeOfParts(parts));
    const total = sizes.reduce((sum, size) => sum + size, 0);
    let room = this.goal.target - (this.size - total);
    const rising = newest.toSorted((a, b) => sizeOfParts(a.parts) - sizeOfParts(b.parts));
    for (const [index, result] of rising.entries()) {
      this.cut(result, Math.max(keptTokens, Math.floor(room / (rising.length - index))));
      room -= sizeOfParts(result.parts);
    }
  }

  /** Cuts a result to a number of tokens, and gives how many that saves. */
  private cut(result: CallResult, tokens: number): number {
    const from = sizeOfParts(result.parts);
    if (from <= tokens + smallTokens - keptTokens) return 0;
    const text = textOf(result.parts);
    const kept = truncateBytes(text, tokens * bytesInAToken);
    const files = result.parts.filter(isMedia).map(({ name }) => shorten(name, 60));
    const lost = kept.length < text.length ? ['the rest of this result', ...files] : files;
    const note = `[Cut to make room: ${shorten(lost.join(', '), 120)}. Call the tool again if you need it, for a part at a time.]`;
    result.parts = [textPart(`${kept}\n${note}`.trim())];
    const to = sizeOfParts(result.parts);
    const { call } = result;
    this.cuts.results.push({
      tool: call.name,
      args: shorten(toJson(inputOf(call)), 200),
      from,
      to,
    });
    return from - to;
  }

  /**
   * `original` has the results as they were before this compaction, which makes for a better
   * summary.
   */
  private async summariseOldTurns(original: Message[], summarise: Summarise): Promise<void> {
    const { conversation, goal, cuts } = this;
    const { messages, task } = conversation;
    const start = this.startOfRecentTurns();
    const isOld = (_: Message, index: number): boolean => index < start && messages[index] !== task;
    const old = messages.filter(isOld);
    if (
      old.length === 0 ||
      sizeOfMessages(old) < Math.min(goal.target, this.size) * worthSummarising
    ) {
      return;
    }

    const summary = await summarise(original.filter(isOld), goal.target);
    const prompt = conversation.summary === undefined ? task.parts : task.parts.slice(0, -1);
    const lead =
      'Earlier turns were removed to make room. Go on with the task above from this summary of them:';
    conversation.task = { role: 'user', parts: [...prompt, textPart(`[${lead}]\n${summary}`)] };
    conversation.summary = summary;
    conversation.messages = [conversation.task, ...messages.slice(start)];
    Object.assign(cuts, { summarised: old.length, summary });
  }

  /** The recent turns start at a reply, so that no result is parted from its call. */
  private startOfRecentTurns(): number {
    const { messages, task } = this.conversation;
    const afterTask = messages.indexOf(task) + 1;
    const room = this.goal.target - this.fixedSize - sizeOfMessages([task]);
    let start = messages.length;
    let size = 0;
    for (let index = messages.length - 1; index >= afterTask; index--) {
      const message = messages[index] as Message;
      size += sizeOfMessages([message]);
      if (message.role !== 'assistant') continue;
      // The newest turn stays, since its results can still be cut, unless the reply itself is what
      // does not fit.
      const isNewest = start === messages.length;
      const fits = isNewest
        ? sizeOfMessages([message]) < Math.max(room, this.goal.target / 2)
        : size < room / 2;
      if (!fits) break;
      start = index;
    }
    return start;
  }
}

function snapshotOf(message: Message): Message {
  return message.role === 'tool'
    ? { role: 'tool', results: message.results.map((result) => ({ ...result })) }
    : message;
}

/** What a compaction has done, in a sentence. */
export function describeCuts({ before, after, results, summarised }: Cuts): string {
  const done = [];
  if (results.length > 0) {
    done.push(`cut down ${results.length} tool result${results.length === 1 ? '' : 's'}`);
  }
  if (summarised > 0) done.push(`summarised ${summarised} message${summarised === 1 ? '' : 's'}`);
  return `${done.join(' and ')}, from about ${before} tokens to ${after}`;
}
