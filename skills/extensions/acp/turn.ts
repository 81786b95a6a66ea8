import type { ContentChunk, PromptResponse, SessionUpdate } from '@agentclientprotocol/sdk';
import { SkillError } from 'agent-apps';
import type { Session } from '../agent/index.js';
import type { Dialect, Message } from './agents/index.js';
import { estimateTokens, reportedTokens } from './usage.js';

/**
 * What the agent says in answer to one prompt. The protocol does not mark the answer, so each
 * message is held back: it is commentary if a tool call or another message follows it.
 */
export class Turn {
  hasUsedTools = false;
  private message: Message = { text: '' };
  private reasoning = '';
  private readonly toolCallIds = new Set<string>();
  private outputLength = 0;
  private contextTokens = 0;

  constructor(
    private readonly session: Session,
    private readonly dialect: Dialect,
    private readonly prompt: string[],
  ) {}

  hear(update: SessionUpdate): void {
    switch (update.sessionUpdate) {
      case 'agent_message_chunk':
        this.addToMessage(update);
        break;
      case 'agent_thought_chunk':
        this.addToReasoning(update);
        break;
      case 'tool_call':
        this.noteToolCall(update.toolCallId);
        break;
      case 'tool_call_update':
        // A call that fails before it starts is known by its update alone.
        if (!this.toolCallIds.has(update.toolCallId)) this.noteToolCall(update.toolCallId);
        break;
      case 'plan':
        this.message.precedesPlan = true;
        break;
      case 'usage_update':
        this.contextTokens = update.used;
        break;
    }
  }

  /** The agent turns to a tool, so what it has said so far is not its answer. */
  noteToolUse(): void {
    this.hasUsedTools = true;
    this.flushReasoning();
    this.flushCommentary();
  }

  /**
   * Gives the answer, which may be empty, or throws if it is not whole. The tokens are counted in
   * either case.
   */
  finish(response: PromptResponse): string {
    this.flushReasoning();
    const problem = this.session.finished ? undefined : this.problemWith(response);
    if (!problem && this.message.text.trim()) this.session.streamText(this.message.text);

    const promptLength = this.prompt.join('').length;
    const estimate = estimateTokens(promptLength, this.outputLength, this.contextTokens);
    this.session.reportUsage(reportedTokens(response, this.dialect) ?? estimate);

    if (problem) throw new SkillError('MODEL', `The coding agent ${problem}`);
    return this.message.text;
  }

  private problemWith({ stopReason }: PromptResponse): string | undefined {
    if (stopReason === 'refusal') return 'refused to answer';
    if (stopReason !== 'end_turn') return `stopped before its answer was complete (${stopReason})`;
    const text = this.message.text.trim();
    if (text === '') return undefined;
    return this.dialect.isErrorReport?.(this.message) ? `failed: ${text}` : undefined;
  }

  private addToMessage(chunk: ContentChunk): void {
    if (chunk.content.type !== 'text') return;
    this.flushReasoning();
    if (this.startsMessage(chunk)) this.flushCommentary();
    this.message.id = chunk.messageId ?? undefined;
    this.message.text += chunk.content.text;
    this.outputLength += chunk.content.text.length;
  }

  private startsMessage(chunk: ContentChunk): boolean {
    if (this.message.precedesPlan) return true;
    const hasNewId = (chunk.messageId ?? undefined) !== this.message.id;
    return this.dialect.startsMessage?.(chunk) ?? hasNewId;
  }

  private addToReasoning({ content }: ContentChunk): void {
    if (content.type !== 'text') return;
    this.reasoning += content.text;
    this.outputLength += content.text.length;
  }

  private noteToolCall(id: string): void {
    this.toolCallIds.add(id);
    if (!this.dialect.isStatusReport?.(id)) this.noteToolUse();
  }

  private flushReasoning(): void {
    if (this.reasoning.trim()) this.session.reportReasoning(`${this.reasoning.trim()}\n`);
    this.reasoning = '';
  }

  private flushCommentary(): void {
    if (this.message.text.trim()) this.session.reportCommentary(`${this.message.text.trim()}\n`);
    this.message = { text: '' };
  }
}
