import { EventEmitter, once } from 'node:events';
import type { SessionUpdate, ToolCallUpdate } from '@agentclientprotocol/sdk';

/** How long to wait for an update that a permission request has overtaken, in milliseconds. */
const updateTimeout = 2000;

/** The agent's tool calls, as its updates have described them so far. */
export class ToolCalls {
  private readonly byId = new Map<string, ToolCallUpdate>();
  private readonly starts = new EventEmitter();

  record(update: SessionUpdate): void {
    if (update.sessionUpdate !== 'tool_call' && update.sessionUpdate !== 'tool_call_update') return;
    const { toolCallId } = update;
    // Some models use an id again, and a new call must not be judged by the fields of the old one.
    if (update.sessionUpdate === 'tool_call') this.byId.delete(toolCallId);
    this.byId.set(toolCallId, withUpdate(this.get(toolCallId), update));
    if (update.status === 'in_progress') this.starts.emit(`start ${toolCallId}`);
  }

  get(toolCallId: string): ToolCallUpdate {
    return this.byId.get(toolCallId) ?? { toolCallId };
  }

  /** Resolves when the call is in progress, or when it has been waited for long enough. */
  async untilStarted(toolCallId: string): Promise<void> {
    if (this.get(toolCallId).status === 'in_progress') return;
    const signal = AbortSignal.timeout(updateTimeout);
    await once(this.starts, `start ${toolCallId}`, { signal }).catch(() => {});
  }
}

/** An update replaces the fields that it gives, and adds to `_meta`. */
export function withUpdate(toolCall: ToolCallUpdate, update: ToolCallUpdate): ToolCallUpdate {
  const givenFields = Object.entries(update).filter(
    ([, value]) => value !== null && value !== undefined,
  );
  const _meta = { ...toolCall._meta, ...update._meta };
  return { ...toolCall, ...Object.fromEntries(givenFields), _meta };
}
