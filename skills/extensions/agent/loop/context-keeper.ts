import { SkillError } from 'agent-apps';
import type { AnyContext } from '#kernel/context/context';
import type { ServerFault } from '../wire/server-fault.js';
import type { Client } from './client.js';
import { Compaction, describeCuts } from './compaction.js';
import type { ContextGauge, Goal } from './context-gauge.js';
import type { Conversation, Message } from './conversation.js';
import { statedWindowOf } from './faults.js';
import { hasDocuments } from './media.js';
import { sizeOfMessages } from './size.js';
import { summaryFrom, summaryInstructions, summaryRequest } from './summary.js';

interface Options {
  conversation: Conversation;
  client: Client;
  gauge: ContextGauge;
  /** The size of the instructions and the tools. */
  fixedSize: number;
}

/** Keeps a conversation within its model's context, and tells the journal what that has cost it. */
export class ContextKeeper {
  constructor(
    private readonly options: Options,
    private readonly ctx: AnyContext,
  ) {}

  /** To be called before each request. */
  async makeRoom(): Promise<void> {
    const goal = this.options.gauge.goalFor(this.size);
    if (goal) await this.compact(goal, 'the context is nearly full');
  }

  /** To be called with the server's count of a request, before its reply joins the conversation. */
  noteCount(tokens: number | undefined): void {
    if (tokens) this.options.gauge.noteCount(this.size, tokens);
  }

  /**
   * To be called when the server has refused a request as too long. Says whether the next will be
   * shorter.
   */
  shrink(fault: ServerFault): Promise<boolean> {
    const { gauge, conversation } = this.options;
    const refusal = {
      statedWindow: statedWindowOf(fault),
      isSizeKnown: !fault.isBare && !hasDocuments(conversation.messages),
    };
    const goal = gauge.goalAfterRefusal(this.size, refusal);
    return this.compact(goal, 'the server says that the context is full');
  }

  private get size(): number {
    return this.options.fixedSize + sizeOfMessages(this.options.conversation.messages);
  }

  private async compact(goal: Goal, reason: string): Promise<boolean> {
    const { conversation, fixedSize } = this.options;
    const compaction = new Compaction(conversation, fixedSize, goal);
    const cuts = await compaction.run((turns, size) => this.summarise(turns, size));
    if (!cuts) return false;
    const { span } = this.ctx.call;
    const outcome = describeCuts(cuts);
    span.run.end(span.run.begin('context', 'compaction', { reason, ...cuts }, span), outcome);
    this.ctx.log.info(`Since ${reason}: ${outcome}`);
    return cuts.after < cuts.before;
  }

  /**
   * A model that cannot write a summary does not end the run. A list of what it has done takes the
   * summary's place.
   */
  private async summarise(turns: Message[], size: number): Promise<string> {
    const { conversation, client } = this.options;
    const request = summaryRequest(conversation, turns, size);
    let answer = '';
    try {
      const question = {
        system: summaryInstructions,
        tools: [],
        messages: () => [request],
        purpose: 'summary',
      };
      answer = (await client.ask({ ...question, isAnswer: () => true })).answer;
    } catch (error) {
      if (!(error instanceof SkillError) || error.code !== 'MODEL') throw error;
      this.ctx.log.warn(
        `Old turns are listed in brief, since they could not be summarised: ${error.message}`,
      );
    }
    return summaryFrom(answer, conversation, turns, size);
  }
}
