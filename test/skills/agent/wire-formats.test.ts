// The streams that the other tests play are only worth something if each provider's own SDK reads
// them the same way.
import Anthropic from '@anthropic-ai/sdk';
import { BedrockRuntimeClient, ConverseStreamCommand } from '@aws-sdk/client-bedrock-runtime';
import { GoogleGenAI } from '@google/genai';
import { NodeHttpHandler } from '@smithy/node-http-handler';
import OpenAI from 'openai';
import { expect, test } from 'vitest';
import { formatNames } from '../../support/wire-formats.js';
import { wireServer } from '../../support/wire-server.js';

async function collect(events) {
  const all = [];
  for await (const event of events) all.push(event);
  return all;
}

/** Each gives the text, the call's arguments and the total of tokens. */
const sdks = {
  async chat(baseURL) {
    const stream = new OpenAI({ baseURL, apiKey: 'dummy' }).chat.completions.stream({
      model: 'm',
      messages: [],
    });
    const { choices, usage } = await stream.finalChatCompletion();
    return [
      choices[0].message.content,
      JSON.parse(choices[0].message.tool_calls[0].function.arguments),
      usage.total_tokens,
    ];
  },
  async responses(baseURL) {
    const stream = new OpenAI({ baseURL, apiKey: 'dummy' }).responses.stream({
      model: 'm',
      input: [],
    });
    const { output, usage } = await stream.finalResponse();
    return [output[1].content[0].text, JSON.parse(output[2].arguments), usage.total_tokens];
  },
  async anthropic(baseURL) {
    const stream = new Anthropic({ baseURL, apiKey: 'dummy' }).messages.stream({
      model: 'm',
      max_tokens: 9,
      messages: [],
    });
    const { content, usage } = await stream.finalMessage();
    return [content[1].text, content[2].input, usage.input_tokens + usage.output_tokens];
  },
  async bedrock(endpoint) {
    const credentials = { accessKeyId: 'dummy', secretAccessKey: 'dummy' };
    const client = new BedrockRuntimeClient({
      endpoint,
      region: 'us-east-1',
      credentials,
      requestHandler: new NodeHttpHandler(),
    });
    const events = await collect(
      (await client.send(new ConverseStreamCommand({ modelId: 'm', messages: [] }))).stream,
    );
    const join = (pick) =>
      events.map((event) => pick(event.contentBlockDelta?.delta ?? {}) ?? '').join('');
    return [
      join(({ text }) => text),
      JSON.parse(join(({ toolUse }) => toolUse?.input)),
      events.at(-1).metadata.usage.totalTokens,
    ];
  },
  async gemini(baseUrl) {
    const { models } = new GoogleGenAI({
      apiKey: 'dummy',
      vertexai: false,
      httpOptions: { baseUrl },
    });
    const chunks = await collect(
      await models.generateContentStream({ model: 'm', contents: 'Hi' }),
    );
    const text = chunks.map((chunk) => (chunk.functionCalls ? '' : (chunk.text ?? ''))).join('');
    return [
      text,
      chunks.find((chunk) => chunk.functionCalls).functionCalls[0].args,
      chunks.at(-1).usageMetadata.totalTokenCount,
    ];
  },
};

test.each(formatNames)("a stream of %s is read by its provider's SDK", async (name) => {
  const { url } = await wireServer(name, [
    { reasoning: 'Hmm.', text: 'Let me see.', calls: [['add', { a: 1 }]] },
  ]);
  expect(await sdks[name](url)).toEqual(['Let me see.', { a: 1 }, 150]);
});
