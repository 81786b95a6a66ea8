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
import type { Call, Requester, Start } from '#kernel/context/context';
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
/** When a host asks for a skill's prompt, these middleware would take it for the skill's answer. */
const answerMiddleware = [
  'delegate',
  'validate-returns',
  'cache',
  'session',
  'run-events',
  'durable',
];
const maxCompletions = 100;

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
    if (!entry) return failedResult(`NOT_FOUND: There is no tool named ${name}`);
    const requester = this.requesterFor(entry);
    try {
      const result = await this.run(entry, args, extra, { requester });
      return toToolResult(result, entry.metadata.returns);
    } catch (error) {
      return failedResult(this.describe(error, entry));
    }
  }

  /** A host's model is trusted no more than one of ours that was allowed this skill. */
  private requesterFor(entry: SkillEntry): Requester {
    const { patterns } = this.shared;
    const approved = patterns
      ? patterns.filter((pattern) => namesSkill(pattern, entry))
      : [{ name: entry.name, args: {} }];
    const limitsArguments = approved.every((pattern) => Object.keys(pattern.args).length > 0);
    return { kind: 'model', approved, lists: limitsArguments ? [approved] : undefined };
  }

  private async getPrompt(
    { name, arguments: fields = {} }: mcp.GetPromptRequest['params'],
    extra: Extra,
  ): Promise<mcp.GetPromptResult> {
    const entry = this.find(name, this.shared.offer.prompts);
    if (!entry) {
      throw new mcp.McpError(mcp.ErrorCode.InvalidParams, `There is no prompt named ${name}`);
    }
    try {
      const text = await this.expandPrompt(entry, argumentsOf(fields, entry), extra);
      return {
        description: entry.header.description,
        messages: [{ role: 'user', content: { type: 'text', text } }],
      };
    } catch (error) {
      const isHostsFault = (error as Data).code === 'INVALID_ARGS';
      const code = isHostsFault ? mcp.ErrorCode.InvalidParams : mcp.ErrorCode.InternalError;
      throw new mcp.McpError(code, this.describe(error, entry));
    }
  }

  /** Runs the skill up to where its prompt would go to a model, and gives that prompt. */
  private async expandPrompt(entry: SkillEntry, args: Data, extra: Extra): Promise<string> {
    const prepare = (call: Call): void => {
      call.delegate = (ctx) => (ctx as Call).prompt?.() ?? entry.body;
    };
    const includesMiddleware = (middleware: SkillEntry): boolean =>
      !answerMiddleware.includes(middleware.name);
    const prompt = await this.run(entry, args, extra, {
      requester: { kind: 'code' },
      prepare,
      includesMiddleware,
    });
    return toText(prompt);
  }

  private complete({ ref, argument }: mcp.CompleteRequest['params']): mcp.CompleteResult {
    const entry =
      ref.type === 'ref/prompt' ? this.find(ref.name, this.shared.offer.prompts) : undefined;
    const choices = Shape.of(entry?.params).property(argument.name).choices.map(String);
    const matching = choices.filter((choice) => choice.startsWith(argument.value));
    return { completion: { values: matching.slice(0, maxCompletions) } };
  }

  private find(writtenName: string, offered: { name: string }[]): SkillEntry | undefined {
    // Some hosts turn hyphens into underscores.
    const name = toValidName(writtenName);
    if (!offered.some((item) => item.name === name)) return undefined;
    return this.shared.offer.skills.find((entry) => entry.name === name);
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
      if (timeout) timer = setTimeout(() => controller.abort(timeout.error()), timeout.ms);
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

function failedResult(text: string): mcp.CallToolResult {
  return { isError: true, content: [{ type: 'text', text }] };
}

/** A prompt's arguments come as texts, and hosts also send those that were left blank. */
function argumentsOf(fields: Record<string, string>, entry: SkillEntry): Data {
  const pairs = Object.entries(fields)
    .filter(([, text]) => text !== '')
    .map(([name, text]) => ({ name, text }));
  const { args, faults } = argumentsFrom(pairs, entry.params);
  if (faults.length > 0) throw invalidArgs(entry.name, faults, false);
  return args;
}
