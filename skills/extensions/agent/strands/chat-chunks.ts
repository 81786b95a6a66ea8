import type {
  ChatCompletion,
  ChatCompletionChunk,
  ChatCompletionCreateParamsStreaming,
} from 'openai/resources/chat/completions';

type Delta = ChatCompletionChunk.Choice.Delta;
type Finish = ChatCompletionChunk.Choice['finish_reason'];

interface ToolCall {
  /** The index that the server gave it, if any. */
  slot: number | undefined;
  id: string | undefined;
  name: string;
  input: string;
  extra?: unknown;
}

/** By the id of a tool call: the signed reasoning that Gemini, also through OpenRouter, must be given back with it. */
export type Reasoning = Map<string, { details: unknown[]; extra: unknown }>;

/**
 * A chat completions stream as OpenAI itself would send it. Other servers leave out the role, a call's id or its index,
 * interleave calls, or put the usage on a chunk with choices, and Strands drops all of those.
 */
export async function* repairChunks(
  chunks: AsyncIterable<ChatCompletionChunk> | ChatCompletionChunk[],
  reasoning: Reasoning,
): AsyncIterable<ChatCompletionChunk> {
  const calls: ToolCall[] = [];
  const details: unknown[] = [];
  let finish: Finish = null;
  let endsWithUsage = false;
  let usage: ChatCompletionChunk['usage'];
  yield chunkOf({ role: 'assistant' });
  for await (const chunk of chunks) {
    const [choice] = chunk.choices ?? [];
    usage = chunk.usage ?? usage;
    endsWithUsage = Boolean(chunk.usage) && !choice;
    finish = choice?.finish_reason ?? finish;
    if (String(finish) === 'error') throw new Error('the server has ended the answer with an error');
    details.push(...(Reflect.get(choice?.delta ?? {}, 'reasoning_details') ?? []));
    const content = choice?.delta?.content ?? choice?.delta?.refusal;
    if (content) yield chunkOf({ content });
    for (const part of choice?.delta?.tool_calls ?? []) addPart(calls, part);
  }
  // With no finish reason, and not even the usage that comes last, the stream was cut.
  if (!finish && !endsWithUsage) return;
  for (const [index, { id, name, input, extra }] of calls.entries()) {
    const call = {
      index,
      id: id ?? `call_${crypto.randomUUID().slice(0, 8)}`,
      function: { name: name || 'unnamed', arguments: input },
    };
    reasoning.set(call.id, { details, extra });
    yield chunkOf({ tool_calls: [call] });
  }
  yield chunkOf({}, finish ?? 'stop');
  if (usage) yield { ...chunkOf({}), choices: [], usage };
}

export function withReasoning(body: ChatCompletionCreateParamsStreaming, reasoning: Reasoning): typeof body {
  const messages = body.messages.map((message) => {
    if (message.role !== 'assistant' || !message.tool_calls) return message;
    const { details = [] } = reasoning.get(message.tool_calls[0]?.id ?? '') ?? {};
    const calls = message.tool_calls.map((call) => ({ ...call, extra_content: reasoning.get(call.id)?.extra }));
    return { ...message, tool_calls: calls, ...(details.length > 0 && { reasoning_details: details }) };
  });
  return { ...body, messages };
}

/** For a server that answers in one piece although it was asked to stream. */
export function chunksOfWhole({ choices: [choice] = [], usage }: ChatCompletion): ChatCompletionChunk[] {
  if (!choice) return [];
  const { content, tool_calls: calls = [] } = choice.message;
  const delta = { content, tool_calls: calls?.map((call, index) => ({ ...call, index })) } as Delta;
  return [{ ...chunkOf(delta, choice.finish_reason ?? 'stop'), usage }];
}

function addPart(calls: ToolCall[], piece: ChatCompletionChunk.Choice.Delta.ToolCall): void {
  const { index, id, function: part } = piece;
  const open = calls.findLast(({ slot }) => slot === index);
  const startsAnother = id ? open?.id !== undefined && open.id !== id : Boolean(part?.name && open?.name && open.input);
  const call: ToolCall = open && !startsAnother ? open : { slot: index, id: undefined, name: '', input: '' };
  if (call !== open) calls.push(call);
  call.id ||= id || undefined;
  call.extra ??= Reflect.get(piece, 'extra_content');
  call.name ||= part?.name ?? '';
  // Some servers send the arguments as a map, and not as JSON text.
  call.input +=
    typeof part?.arguments === 'string' ? part.arguments : (JSON.stringify(part?.arguments ?? undefined) ?? '');
}

function chunkOf(delta: Delta, finish: Finish = null): ChatCompletionChunk {
  return {
    id: '',
    object: 'chat.completion.chunk',
    created: 0,
    model: '',
    choices: [{ index: 0, delta, finish_reason: finish }],
  };
}
