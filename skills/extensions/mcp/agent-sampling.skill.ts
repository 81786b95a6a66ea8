import type {
  CreateMessageRequest,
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
import { exchangeSlot } from './exchange.js';

export const frontmatter = {
  name: 'agent-sampling',
  description: 'The provider that asks the MCP host which has called us',
  metadata: { visibility: 'hidden' },
};

export default async function sampling(ctx: AnyContext, args: ProviderArgs): Promise<string> {
  const [session, exchange] = [sessionOf(ctx), exchangeSlot.get(ctx.call)];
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
    const reply = await exchange.sample(request, ctx.signal).catch((cause) => {
      throw cause instanceof SkillError
        ? cause
        : new SkillError('MODEL', `The MCP host gave no answer: ${messageOf(cause)}`, { cause });
    });
    const parts = [reply.content].flat();
    const text = parts.map((part) => (part.type === 'text' ? part.text : '')).join('');
    const uses = parts.filter((part) => part.type === 'tool_use');
    if (uses.length > 0) session.reportCommentary(text);
    else session.streamText(text);
    // Sampling reports no usage, and a budget of tokens must still hold.
    session.reportUsage({
      input: Math.ceil(toJson(request).length / 4),
      output: Math.ceil(toJson(parts).length / 4),
    });
    if (reply.stopReason === 'maxTokens')
      throw new SkillError('MODEL', 'The answer was cut off by model.max-tokens');
    if (uses.length === 0) return text;
    const results = await Promise.all(uses.map((use) => resultOf(use, session)));
    if (session.finished) return text;
    request.messages.push(
      { role: 'assistant', content: parts },
      { role: 'user', content: results },
    );
  }
}

function requestOf(
  { prompt, system, history, model, tools }: ProviderArgs,
  takesTools: boolean,
): CreateMessageRequest['params'] {
  const said = [...history, { role: 'user' as const, text: prompt }];
  const offered = tools.map(({ name, description, params }) => ({
    name,
    description,
    inputSchema: params as Tool['inputSchema'],
  }));
  return {
    messages: said.map(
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
