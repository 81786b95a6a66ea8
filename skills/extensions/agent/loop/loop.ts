import {
  Agent,
  type BaseModelConfig,
  BeforeModelCallEvent,
  configureLogging,
  FunctionTool,
  Model,
  type ModelStreamEvent,
  NullConversationManager,
  type ToolContext,
} from '@strands-agents/sdk';
import { SkillError } from 'agent-apps';
import type { AnyContext } from '#kernel/context/context';
import { listingOf } from '../../budget/index.js';
import { textPart } from '../parts.js';
import { type ProviderArgs, type Session, sessionOf } from '../session.js';
import type { ToolSpec } from '../tool.js';
import type { WireFormat } from '../wire/format.js';
import { Conversation, messagesOfHistory, type ToolCall } from './conversation.js';
import { Dialogue } from './dialogue.js';

const ignore = (): void => {};

// Strands would write to the console. What it has to say comes back as errors too.
configureLogging({ debug: ignore, info: ignore, warn: ignore, error: ignore });

/**
 * A model on one of our wire formats, as Strands sees it. Strands' messages have no place for much
 * of what a provider wants back, so the conversation is ours, and Strands is told only which tools
 * to run.
 */
class WireModel extends Model {
  private config: BaseModelConfig = {};

  constructor(
    private readonly dialogue: Dialogue,
    private firstCalls: ToolCall[] | undefined,
  ) {
    super();
  }

  override updateConfig(config: BaseModelConfig): void {
    this.config = { ...this.config, ...config };
  }

  override getConfig(): BaseModelConfig {
    return this.config;
  }

  override async *stream(): AsyncIterable<ModelStreamEvent> {
    const calls = this.firstCalls ?? (await this.dialogue.nextCalls());
    this.firstCalls = undefined;
    yield { type: 'modelMessageStartEvent', role: 'assistant' };
    for (const { id, name } of calls) {
      yield {
        type: 'modelContentBlockStartEvent',
        start: { type: 'toolUseStart', name, toolUseId: id },
      };
      yield { type: 'modelContentBlockStopEvent' };
    }
    yield { type: 'modelMessageStopEvent', stopReason: calls.length > 0 ? 'toolUse' : 'endTurn' };
  }
}

/** Runs the Strands agent loop on a model, and gives its answer. */
export async function runLoop(
  ctx: AnyContext,
  args: ProviderArgs,
  format: WireFormat,
): Promise<string> {
  const session = sessionOf(ctx);
  const { model } = format;
  // The provider may have chosen another id, such as the one for its region, which can have another
  // price.
  if (model.id !== session.model.id) await session.useModel({ ...session.model, id: model.id });
  const conversation = conversationOf(args, session);
  const contextWindow = model['context-window'] ?? (await listedWindowOf(format, ctx));
  const dialogue = new Dialogue({ args, format, session, conversation, contextWindow }, ctx);
  const calls = await dialogue.nextCalls();
  // Most rows of a batch call no tool, and making an agent would be a third of their work.
  if (calls.length > 0) await runTools(new WireModel(dialogue, calls), dialogue, ctx.signal);
  session.assertAlive();
  return dialogue.answer;
}

async function runTools(model: WireModel, dialogue: Dialogue, signal: AbortSignal): Promise<void> {
  const agent = new Agent({
    model,
    tools: dialogue.toolbox.specs.map((spec) => toolOf(spec, dialogue)),
    printer: false,
    retryStrategy: null,
    conversationManager: new NullConversationManager(),
  });
  // Strands copies all of its messages three times a turn, so it is left only the latest.
  agent.addHook(
    BeforeModelCallEvent,
    () => void agent.messages.splice(0, agent.messages.length - 1),
  );
  try {
    await agent.invoke([], { cancelSignal: signal });
  } catch (error) {
    throw error instanceof Error && error.cause instanceof SkillError ? error.cause : error;
  }
}

/**
 * After an answer that was sent back, the prompt is the complaint. After a fallback, the last
 * model's turn is open.
 */
function conversationOf({ history, prompt }: ProviderArgs, session: Session): Conversation {
  if (session.conversation?.messages.at(-1)?.role === 'assistant') {
    session.conversation.addPrompt(prompt);
  }
  session.conversation ??= new Conversation(session.earlier ?? messagesOfHistory(history), [
    textPart(prompt),
    ...session.attachments.splice(0),
  ]);
  return session.conversation;
}

async function listedWindowOf(
  { model }: WireFormat,
  { call }: AnyContext,
): Promise<number | undefined> {
  // A local server gives a model whatever window it was started with.
  if (model.provider === 'ollama' || model.provider === 'lmstudio') return undefined;
  const listed = (await listingOf(model, call))?.contextWindow;
  // The list has no window for Gemini's models, which have had this one since version 2.
  return listed ?? (/^gemini-[2-9]/.test(model.id ?? '') ? 1_048_576 : undefined);
}

function toolOf({ name, description }: ToolSpec, dialogue: Dialogue): FunctionTool {
  const callback = async (_input: unknown, { toolUse }: ToolContext): Promise<string> => {
    await dialogue.run(toolUse.toolUseId);
    return 'recorded';
  };
  return new FunctionTool({ name, description, callback });
}
