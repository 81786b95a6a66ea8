import { OpenAIModel } from '@strands-agents/sdk/models/openai';
import OpenAI from 'openai';
import type { ChatCompletionChunk, ChatCompletionCreateParamsStreaming } from 'openai/resources/chat/completions';
import type { ModelSettings } from '../settings.js';
import { chunksOfWhole, type Reasoning, repairChunks, withReasoning } from './chat-chunks.js';

interface Options {
  api: 'chat' | 'responses';
  apiKey: string;
  /** The server knows `max_tokens`, and not OpenAI's newer `max_completion_tokens`. */
  plainMaxTokens?: boolean;
}

/** A model on OpenAI's API, or on a server that imitates it. */
export function openAiModel(model: ModelSettings, { api, apiKey, plainMaxTokens }: Options): OpenAIModel {
  const baseURL = model['base-url'] ?? 'https://api.openai.com/v1';
  const account = model['base-url'] ? { organization: null, project: null } : {};
  const client = new OpenAI({ apiKey, baseURL, maxRetries: 0, logLevel: 'off', ...account });
  const limit = plainMaxTokens ? { params: { max_tokens: model['max-tokens'] } } : { maxTokens: model['max-tokens'] };
  const config = { modelId: model.id, temperature: model.temperature, ...limit };
  if (api === 'responses') return new OpenAIModel({ api, client: withLooseTools(client), ...config });
  const reasoning: Reasoning = new Map();
  const create = async (
    body: ChatCompletionCreateParamsStreaming,
    options: OpenAI.RequestOptions,
  ): Promise<AsyncIterable<ChatCompletionChunk>> => {
    const { data, response } = await client.chat.completions
      .create(withReasoning(body, reasoning), options)
      .withResponse();
    const ignoresStream = response.headers.get('content-type')?.includes('application/json');
    return repairChunks(ignoresStream ? chunksOfWhole(await response.json()) : data, reasoning);
  };
  return new OpenAIModel({ api, client: { chat: { completions: { create } } } as unknown as OpenAI, ...config });
}

/** The Responses API makes a tool strict unless told otherwise, and the model then fills in every optional param. */
function withLooseTools(client: OpenAI): OpenAI {
  const create = (body: OpenAI.Responses.ResponseCreateParamsStreaming, options: OpenAI.RequestOptions): unknown => {
    const tools = body.tools?.map((tool) => (tool.type === 'function' ? { ...tool, strict: false } : tool));
    return client.responses.create({ ...body, tools }, options);
  };
  return { responses: { create } } as unknown as OpenAI;
}
