// This skill is not on the public API, because it works on the connection that `mcp-server` holds
// to its host, which is an object of the bundled MCP SDK.
import type {
  CreateMessageRequest,
  CreateMessageResultWithTools,
  SamplingMessage,
  Tool,
  ToolResultContent,
  ToolUseContent,
} from '@modelcontextprotocol/sdk/types.js';
import { SkillError } from 'agent-apps';
import { toJson } from '#core/data';
import { messageOf } from '#core/errors';
import type { AnyContext } from '#kernel/context/context';
import { type ProviderArgs, type Session, sessionOf, toMcpContent } from '../agent/index.js';
import { type Exchange, exchangeSlot } from './exchange.js';

export const frontmatter = {
  name: 'agent-sampling',
  description: 'The provider that asks the MCP host which has called us',
  metadata: { visibility: 'hidden' },
};

type SamplingRequest = CreateMessageRequest['params'];

export default async function sampling(ctx: AnyContext, args: ProviderArgs): Promise<string> {
  const session = sessionOf(ctx);
  const exchange = exchangeSlot.get(ctx);
  if (!exchange?.sampling) {
    const message = exchange
      ? 'The MCP host does not offer sampling'
      : 'The provider sampling works only in a call from an MCP host';
    throw new SkillError('MODEL', message, {
      hint: 'Give model.fallback, or another provider.',
      details: { transient: true },
    });
  }
  const request = requestOf(args, exchange.sampling.tools !== undefined);
  for (;;) {
    session.beginRequest();
    const reply = await sample(exchange, request, ctx.signal);
    const parts = [reply.content].flat();
    const text = parts.map((part) => (part.type === 'text' ? part.text : '')).join('');
    const toolUses = parts.filter((part) => part.type === 'tool_use');
    if (toolUses.length > 0) session.reportCommentary(text);
    else session.streamText(text);
    // Sampling reports no usage, and a budget of tokens must still hold.
    session.reportUsage({ input: estimateTokens(request), output: estimateTokens(parts) });
    if (reply.stopReason === 'maxTokens') {
      throw new SkillError('MODEL', 'The answer was cut off by model.max-tokens');
    }
    if (toolUses.length === 0) return text;
    const results = await Promise.all(toolUses.map((use) => resultOf(use, session)));
    if (session.finished) return text;
    request.messages.push(
      { role: 'assistant', content: parts },
      { role: 'user', content: results },
    );
  }
}

async function sample(
  exchange: Exchange,
  request: SamplingRequest,
  signal: AbortSignal,
): Promise<CreateMessageResultWithTools> {
  try {
    return await exchange.sample(request, signal);
  } catch (cause) {
    if (cause instanceof SkillError) throw cause;
    throw new SkillError('MODEL', `The MCP host gave no answer: ${messageOf(cause)}`, { cause });
  }
}

function estimateTokens(value: unknown): number {
  return Math.ceil(toJson(value).length / 4);
}

function requestOf(
  { prompt, system, history, model, tools }: ProviderArgs,
  takesTools: boolean,
): SamplingRequest {
  const turns = [...history, { role: 'user' as const, text: prompt }];
  const offered = tools.map(({ name, description, params }) => ({
    name,
    description,
    inputSchema: params as Tool['inputSchema'],
  }));
  return {
    messages: turns.map(
      ({ role, text }): SamplingMessage => ({ role, content: { type: 'text', text } }),
    ),
    systemPrompt: system || undefined,
    maxTokens: model['max-tokens'] ?? 4096,
    temperature: model.temperature,
    modelPreferences: model.id ? { hints: [{ name: model.id }] } : undefined,
    tools: takesTools && offered.length > 0 ? offered : undefined,
  };
}

async function resultOf(
  { id, name, input }: ToolUseContent,
  session: Session,
): Promise<ToolResultContent> {
  const { parts, failed } = await session.callToolForParts(name, input);
  return { type: 'tool_result', toolUseId: id, content: toMcpContent(parts), isError: failed };
}
