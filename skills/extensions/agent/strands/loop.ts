import {
  Agent,
  configureLogging,
  FunctionTool,
  type JSONSchema,
  Message,
  type Model,
  NullConversationManager,
  TextBlock,
  type ToolContext,
} from '@strands-agents/sdk';
import { type AnyContext, SkillError } from '#kernel';
import { type ProviderArgs, type Session, sessionOf } from '../session.js';
import type { ToolSpec } from '../tool.js';
import { SteadyModel } from './steady-model.js';

const ignore = (): void => {};

// Strands would write to the console. What it has to say comes back as errors too.
configureLogging({ debug: ignore, info: ignore, warn: ignore, error: ignore });

/** Runs the Strands agent loop on a model, and gives its last text. */
export async function runLoop(ctx: AnyContext, args: ProviderArgs, inner: Model): Promise<string> {
  const session = sessionOf(ctx);
  session.model = args.model;
  const model = new SteadyModel(inner, session, ctx);
  const agent = new Agent({
    model,
    messages: conversationOf(args, session),
    systemPrompt: args.system,
    tools: args.tools.map((spec) => toolOf(spec, session, model)),
    printer: false,
    retryStrategy: null,
    // The usual manager forgets old messages without a word, the prompt among them.
    conversationManager: new NullConversationManager(),
  });
  try {
    const { lastMessage } = await agent.invoke([], { cancelSignal: ctx.signal });
    session.assertAlive();
    return lastMessage.content.flatMap((block) => (block.type === 'textBlock' ? [block.text] : [])).join('');
  } catch (error) {
    throw error instanceof Error && error.cause instanceof SkillError ? error.cause : error;
  } finally {
    session.transcript = agent.messages;
  }
}

/** The messages so far, ending with one of the user's. After a fallback, that is the one the last model never answered. */
function conversationOf({ history, prompt }: ProviderArgs, session: Session): Message[] {
  const message = (role: 'user' | 'assistant', text: string): Message =>
    new Message({ role, content: [new TextBlock(text)] });
  const earlier = (session.transcript as Message[] | undefined) ?? history.map(({ role, text }) => message(role, text));
  // Providers refuse a message with nothing in it.
  const messages = earlier.map((other) => (other.content.length > 0 ? other : message(other.role, '(no answer)')));
  return messages.at(-1)?.role === 'user' ? messages : [...messages, message('user', prompt)];
}

function toolOf({ name, description, params }: ToolSpec, session: Session, model: SteadyModel): FunctionTool {
  const callback = async (input: unknown, { toolUse }: ToolContext): Promise<string> => {
    const { text, failed } = await session.callTool(name, model.malformed.has(toolUse.toolUseId) ? undefined : input);
    if (failed) throw new Error(text);
    return text;
  };
  return new FunctionTool({ name, description, inputSchema: params as JSONSchema, callback });
}
