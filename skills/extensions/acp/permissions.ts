import {
  type ReadTextFileRequest,
  type ReadTextFileResponse,
  RequestError,
  type RequestPermissionRequest,
  type RequestPermissionResponse,
  type WriteTextFileRequest,
  type WriteTextFileResponse,
} from '@agentclientprotocol/sdk';
import { own } from '#core/data';
import { messageOf } from '#core/errors';
import { statOf } from '#core/files';
import type { Call, Start } from '#kernel/context/context';
import { authorize, invoke } from '#kernel/context/invoke';
import { locate } from '../../pipeline/matching/paths.js';
import { writers } from '../../pipeline/matching/request.js';
import type { Session } from '../agent/index.js';
import type { Dialect } from './agents/index.js';
import { type Equivalent, type Proposal, standardEquivalents } from './equivalents.js';
import { ToolCalls, withUpdate } from './tool-calls.js';

const internalError = -32_603;

/** A coding agent's requests, judged as the calls of our own tools that they amount to. */
export class Permissions {
  readonly toolCalls = new ToolCalls();
  /**
   * The owner has just allowed these, and must not be asked again when the agent writes through us.
   */
  private readonly allowedWrites = new Set<string>();

  constructor(
    private readonly call: Call,
    private readonly session: Session,
    private readonly dialect: Dialect,
    private readonly servedTools: string[],
  ) {}

  /**
   * The answer is never "always": the agent would stop asking, and the rules would stop applying.
   */
  async answer(request: RequestPermissionRequest): Promise<RequestPermissionResponse> {
    const verdict = (await this.allows(request)) ? 'allow_once' : 'reject_once';
    const option = request.options.find(({ kind }) => kind === verdict);
    if (!option) return { outcome: { outcome: 'cancelled' } };
    return { outcome: { outcome: 'selected', optionId: option.optionId } };
  }

  async readFile({ path, line, limit }: ReadTextFileRequest): Promise<ReadTextFileResponse> {
    const args = { path, offset: line ?? undefined, limit: limit ?? undefined };
    this.session.announceTool('file-read', args);
    try {
      return { content: String(await invoke('file-read', args, this.start())) };
    } catch (error) {
      const isMissing = own(error, 'code') === 'FAILED' && !statOf(path);
      // Agents take this answer to mean that they may create the file.
      if (isMissing) throw RequestError.resourceNotFound(path);
      throw this.refusal(error);
    }
  }

  async writeFile({ path, content }: WriteTextFileRequest): Promise<WriteTextFileResponse> {
    const permitted = this.allowedWrites.delete(locate(path, this.call));
    if (!permitted) this.session.announceTool('file-write', { path });
    try {
      await invoke('file-write', { path, content }, this.start({ permitted }));
      return {};
    } catch (error) {
      throw this.refusal(error);
    }
  }

  private async allows(request: RequestPermissionRequest): Promise<boolean> {
    try {
      this.session.checkBudgets();
      const proposal = await this.proposalOf(request);
      const equivalents = this.dialect.equivalents?.(proposal) ?? standardEquivalents(proposal);
      for (const equivalent of equivalents) await this.authorize(equivalent);

      const writes = equivalents.filter(({ skill }) => writers.includes(skill));
      for (const { args } of writes) this.allowedWrites.add(locate(String(args.path), this.call));
      return true;
    } catch (error) {
      this.session.reportRefusal(error);
      return false;
    }
  }

  private async proposalOf(request: RequestPermissionRequest): Promise<Proposal> {
    const { toolCallId } = request.toolCall;
    if (this.dialect.needsUpdate?.(request.toolCall)) await this.toolCalls.untilStarted(toolCallId);
    const announced = this.toolCalls.get(toolCallId);
    return {
      toolCall: withUpdate(announced, request.toolCall),
      announced,
      requestMeta: request._meta,
      servedTools: this.servedTools,
      call: this.call,
    };
  }

  private authorize({ skill, args }: Equivalent): Promise<void> {
    this.session.announceTool(skill, args);
    // With no `allowed-tools`, an action that is none of our tools is for the owner to judge.
    const step = skill === 'acp-action' && !this.session.requester.from?.allowedTools;
    return authorize(skill, args, this.start({ step }));
  }

  private start(standing: { permitted?: boolean; step?: boolean } = {}): Start {
    const requester = { ...this.session.requester, ...standing };
    return { host: this.call.host, parent: this.call, requester };
  }

  private refusal(error: unknown): RequestError {
    this.session.reportRefusal(error);
    return new RequestError(internalError, messageOf(error));
  }
}
