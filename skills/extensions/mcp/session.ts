import { Server } from '@modelcontextprotocol/sdk/server/index.js';
import * as mcp from '@modelcontextprotocol/sdk/types.js';
import { toText } from 'agent-apps';
import type { Data } from '#core/data';
import { invalidArgs } from '#core/faults';
import { toValidName } from '#core/names';
import { Shape } from '#core/shape';
import { withController } from '#core/signals';
import type { ToolPattern } from '#core/tool-patterns';
import { argumentsFrom } from '#kernel/cli/arguments';
import type { Call, Start } from '#kernel/context/context';
import type { SkillEntry } from '#kernel/discovery/entry';
import { version } from '#kernel/discovery/library';
import { namesSkill } from '../../pipeline/matching/request.js';
import { type Caller, dispatch, failureOf, newRequestId, type Service } from '../dispatch/index.js';
import { Exchange, type Extra, exchangeSlot } from './exchange.js';
import type { Offer } from './offer.js';
import { toToolResult } from './results.js';

/** What the sessions of one `mcp-server` share. */
export interface Shared {
  ctx: Call;
  offer: Offer;
  patterns: ToolPattern[] | undefined;
  /** The calls under way. */
  calls: Set<Promise<unknown>>;
}

/** A way by which hosts connect. */
export interface Channel extends Pick<Service, 'prepare'> {
  readonly sessions: Set<Session>;
  close(): Promise<void>;
}

const capabilities = {
  tools: { listChanged: true },
  prompts: { listChanged: true },
  logging: {},
  completions: {},
};
/** These would take a prompt for an answer. */
const aboutAnswers = ['delegate', 'validate-returns', 'cache', 'session', 'run-events', 'durable'];

/** One MCP host's connection. */
export class Session {
  readonly server: Server;
  private level: mcp.LoggingLevel = 'info';

  constructor(
    private readonly shared: Shared,
    private readonly caller: Pick<Caller, 'identity' | 'reachesOwner'>,
    private readonly timeout?: { ms: number; error: () => Error },
  ) {
    const { name, description } = shared.ctx.project;
    const server = new Server(
      { name, version },
      { capabilities, instructions: description || undefined },
    );
    server.setRequestHandler(mcp.ListToolsRequestSchema, () => ({ tools: shared.offer.tools }));
    server.setRequestHandler(mcp.ListPromptsRequestSchema, () => ({
      prompts: shared.offer.prompts,
    }));
    server.setRequestHandler(mcp.CallToolRequestSchema, ({ params }, extra) =>
      this.callTool(params, extra),
    );
    server.setRequestHandler(mcp.GetPromptRequestSchema, ({ params }, extra) =>
      this.getPrompt(params, extra),
    );
    server.setRequestHandler(mcp.CompleteRequestSchema, ({ params }) => this.complete(params));
    server.setRequestHandler(mcp.SetLevelRequestSchema, ({ params }) => {
      this.level = params.level;
      return {};
    });
    this.server = server;
  }

  private async callTool(
    { name, arguments: args = {} }: mcp.CallToolRequest['params'],
    extra: Extra,
  ): Promise<mcp.CallToolResult> {
    const entry = this.find(name, this.shared.offer.tools);
    if (!entry)
      return {
        isError: true,
        content: [{ type: 'text', text: `NOT_FOUND: There is no tool named ${name}` }],
      };
    // A host's model is trusted no more than one of ours that was allowed this skill.
    const approved = this.shared.patterns?.filter((pattern) => namesSkill(pattern, entry)) ?? [
      { name: entry.name, args: {} },
    ];
    const lists = approved.every((pattern) => Object.keys(pattern.args).length > 0)
      ? [approved]
      : undefined;
    try {
      return toToolResult(
        await this.run(entry, args, extra, { requester: { kind: 'model', approved, lists } }),
        entry.metadata.returns,
      );
    } catch (error) {
      return { isError: true, content: [{ type: 'text', text: this.describe(error, entry) }] };
    }
  }

  private async getPrompt(
    { name, arguments: given = {} }: mcp.GetPromptRequest['params'],
    extra: Extra,
  ): Promise<mcp.GetPromptResult> {
    const entry = this.find(name, this.shared.offer.prompts);
    if (!entry)
      throw new mcp.McpError(mcp.ErrorCode.InvalidParams, `There is no prompt named ${name}`);
    try {
      // Hosts send the arguments that were left blank, too.
      const pairs = Object.entries(given).flatMap(([key, text]) =>
        text === '' ? [] : { name: key, text },
      );
      const { args, faults } = argumentsFrom(pairs, entry.params);
      if (faults.length > 0) throw invalidArgs(entry.name, faults, false);
      const prepare = (call: Call): void => {
        call.delegate = (ctx) => (ctx as Call).prompt?.() ?? entry.body;
      };
      const keeps = (middleware: SkillEntry): boolean => !aboutAnswers.includes(middleware.name);
      const text = toText(
        await this.run(entry, args, extra, { requester: { kind: 'code' }, prepare, keeps }),
      );
      return {
        description: entry.header.description,
        messages: [{ role: 'user', content: { type: 'text', text } }],
      };
    } catch (error) {
      const isCallers = (error as Data).code === 'INVALID_ARGS';
      throw new mcp.McpError(
        isCallers ? mcp.ErrorCode.InvalidParams : mcp.ErrorCode.InternalError,
        this.describe(error, entry),
      );
    }
  }

  private complete({ ref, argument }: mcp.CompleteRequest['params']): mcp.CompleteResult {
    const entry =
      ref.type === 'ref/prompt' ? this.find(ref.name, this.shared.offer.prompts) : undefined;
    const choices = Shape.of(entry?.params).property(argument.name).choices.map(String);
    return {
      completion: {
        values: choices.filter((choice) => choice.startsWith(argument.value)).slice(0, 100),
      },
    };
  }

  /** Some hosts turn hyphens into underscores. */
  private find(name: string, listed: { name: string }[]): SkillEntry | undefined {
    const found = listed.find((other) => other.name === toValidName(name));
    return this.shared.offer.skills.find((entry) => entry.name === found?.name);
  }

  private run(
    entry: SkillEntry,
    args: Data,
    extra: Extra,
    start: Omit<Start, 'host'>,
  ): Promise<unknown> {
    const { ctx, calls } = this.shared;
    const exchange = new Exchange(
      this.server,
      extra,
      () => this.level === 'debug' || this.level === 'info',
    );
    const caller = { ...this.caller, gateway: exchange, nonlocals: exchangeSlot.holding(exchange) };
    let timer: NodeJS.Timeout | undefined;
    const call = withController([ctx.signal, extra.signal], (controller) => {
      const { timeout } = this;
      timer = timeout && setTimeout(() => controller.abort(timeout.error()), timeout.ms);
      return dispatch(entry, args, caller, {
        ...start,
        host: ctx.host,
        signal: controller.signal,
        onEvent: (event) => exchange.hear(event),
      });
    }).finally(() => {
      clearTimeout(timer);
      exchange.isOver = true;
      calls.delete(call);
    });
    calls.add(call);
    return call;
  }

  private describe(thrown: unknown, entry: SkillEntry): string {
    const { code, message, id, result } = failureOf(
      thrown,
      newRequestId(),
      entry.name,
      this.shared.ctx,
      this.caller.reachesOwner,
    ).error;
    return [`${code}: ${message} (request ${id})`, toText(result)].filter(Boolean).join('\n');
  }
}
