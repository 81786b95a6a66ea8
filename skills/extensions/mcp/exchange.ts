import type { Server } from '@modelcontextprotocol/sdk/server/index.js';
import type {
  RequestHandlerExtra,
  RequestOptions,
} from '@modelcontextprotocol/sdk/shared/protocol.js';
import type {
  CreateMessageRequest,
  CreateMessageResultWithTools,
  ServerNotification,
  ServerRequest,
} from '@modelcontextprotocol/sdk/types.js';
import { type CallEvent, defineSlot, type Slot } from 'agent-apps';
import { longestDelay, withController } from '#core/signals';
import { type Gateway, inTurn, type Question } from '../../tools/gateway/index.js';

export type Extra = RequestHandlerExtra<ServerRequest, ServerNotification>;

export const exchangeSlot: Slot<Exchange> = defineSlot('agent-apps.mcp');

/** The way back to the MCP host, during one of its requests. */
export class Exchange implements Gateway {
  readonly ask: Gateway['ask'] = inTurn((question) => this.elicit(question));
  /** Set when the request has been answered. A subscriber that it set off may still be running. */
  isOver = false;
  private progressCount = 0;

  constructor(
    private readonly server: Server,
    private readonly extra: Extra,
    private readonly wantsLog: () => boolean,
  ) {}

  get sampling(): { tools?: object } | undefined {
    return this.isOver ? undefined : this.server.getClientCapabilities()?.sampling;
  }

  async send(text: string): Promise<void> {
    await this.progress(text);
    if (!this.wantsLog()) return;
    await this.notify({ method: 'notifications/message', params: { level: 'info', data: text } });
  }

  hear(event: CallEvent): void {
    if (event.type === 'request') this.progress(`Asking ${event.model}`);
    if (event.type === 'tool') this.progress(`Calling ${event.name}`);
  }

  sample(
    params: CreateMessageRequest['params'],
    signal: AbortSignal,
  ): Promise<CreateMessageResultWithTools> {
    return this.request(signal, (options) => this.server.createMessage(params, options));
  }

  private async elicit(question: Question): Promise<string | undefined> {
    const { prompt, choices, forOwner, signal } = question;
    if (this.isOver || !this.server.getClientCapabilities()?.elicitation?.form) return undefined;
    const answer = choices
      ? { type: 'string' as const, enum: choices }
      : { type: 'string' as const };
    const requestedSchema = {
      type: 'object' as const,
      properties: { answer },
      required: ['answer'],
    };
    const reply = await this.request(signal, (options) =>
      this.server.elicitInput({ message: prompt.trim(), requestedSchema }, options),
    );
    if (reply.action === 'accept' && typeof reply.content?.answer === 'string') {
      return reply.content.answer;
    }
    return forOwner ? 'no' : undefined;
  }

  /**
   * A person may take any time to answer, so there is no timeout. The SDK never stops listening
   * to a signal, so it is given one that lasts for this request alone.
   */
  private request<Result>(
    signal: AbortSignal,
    send: (options: RequestOptions) => Promise<Result>,
  ): Promise<Result> {
    return withController([signal], (controller) =>
      send({
        signal: controller.signal,
        timeout: longestDelay,
        relatedRequestId: this.extra.requestId,
      }),
    );
  }

  private async progress(message: string): Promise<void> {
    const progressToken = this.extra._meta?.progressToken;
    if (progressToken === undefined) return;
    this.progressCount++;
    await this.notify({
      method: 'notifications/progress',
      params: { progressToken, progress: this.progressCount, message },
    });
  }

  /** A host that has gone is no reason for a skill to fail. */
  private async notify(notification: ServerNotification): Promise<void> {
    if (!this.isOver) await this.extra.sendNotification(notification).catch(() => {});
  }
}
