// The five wire formats, for a test that says the same on each. `write` gives a reply's events, and
// `read` gives what a request holds. `wire-formats.test.ts` has each provider's own SDK read these
// streams.
import { EventStreamCodec } from '@smithy/core/event-streams';

export const signature = 'c2lnbmVkIHJlYXNvbmluZw';

const halves = (text) =>
  [text.slice(0, text.length / 2), text.slice(text.length / 2)].filter(Boolean);
const jsonOf = (args) => (typeof args === 'string' ? args : JSON.stringify(args));
const sse = (event) =>
  `${event.type ? `event: ${event.type}\n` : ''}data: ${JSON.stringify(event)}\n\n`;
const listOf = (content) =>
  typeof content === 'string' ? [{ type: 'text', text: content }] : (content ?? []);
const textIn = (content) =>
  listOf(content)
    .flatMap(({ text }) => text ?? [])
    .join('\n');
const streaming = {
  encode: sse,
  contentType: 'text/event-stream',
  keepAlive: ': still here\n\n',
  malformed: 'data: {"cho\n\n',
};

const chat = {
  ...streaming,
  config: { provider: 'openai', id: 'gpt-5.4' },
  error: { error: { message: 'the model fell over', type: 'server_error' } },
  write({ reasoning, text, calls, end, usage }) {
    const deltas = [
      { role: 'assistant' },
      ...halves(reasoning).map((piece) => ({ reasoning_content: piece })),
      ...halves(text).map((content) => (end === 'refused' ? { refusal: content } : { content })),
      ...calls.flatMap(({ id, name, args }, index) => [
        { tool_calls: [{ index, id, type: 'function', function: { name, arguments: '' } }] },
        ...halves(jsonOf(args)).map((piece) => ({
          tool_calls: [{ index, function: { arguments: piece } }],
        })),
      ]),
    ];
    const finish =
      { cut: 'length', filtered: 'content_filter' }[end] ?? (calls.length ? 'tool_calls' : 'stop');
    const counts = {
      prompt_tokens: usage.input,
      completion_tokens: usage.output,
      total_tokens: usage.input + usage.output,
      prompt_tokens_details: { cached_tokens: usage.cacheRead },
    };
    return {
      body: deltas.map((delta) => ({ choices: [{ index: 0, delta }] })),
      ending: [
        { choices: [{ index: 0, delta: {}, finish_reason: finish }] },
        { id: 'c', choices: [], usage: counts },
      ],
    };
  },
  read: ({ tools = [], messages }) => ({
    tools: tools.map(({ function: { name, parameters } }) => ({ name, schema: parameters })),
    messages,
    calls: messages.flatMap(({ tool_calls = [] }) =>
      tool_calls.map(({ id, function: { name } }) => ({ id, name })),
    ),
    results: messages
      .filter(({ role }) => role === 'tool')
      .map((one) => ({ id: one.tool_call_id, text: textIn(one.content) })),
  }),
};

const responses = {
  ...streaming,
  config: { provider: 'openai', api: 'responses', id: 'gpt-5.4' },
  error: { type: 'error', code: 'server_error', message: 'the model fell over' },
  write({ reasoning, text, calls, end, usage }) {
    const part =
      end === 'refused'
        ? { type: 'refusal', refusal: text }
        : { type: 'output_text', text, annotations: [] };
    const output = [
      reasoning && {
        type: 'reasoning',
        id: 'rs_1',
        summary: [{ type: 'summary_text', text: reasoning }],
        encrypted_content: signature,
      },
      text && {
        type: 'message',
        id: 'msg_1',
        role: 'assistant',
        status: 'completed',
        content: [part],
      },
      ...calls.map(({ id, name, args }) => ({
        type: 'function_call',
        id: `fc_${id}`,
        call_id: id,
        name,
        arguments: jsonOf(args),
      })),
    ].filter(Boolean);
    const events = output.flatMap((item, output_index) => {
      const at = { output_index, item_id: item.id, content_index: 0 };
      const isText = item.content?.[0].type === 'output_text';
      const written = [
        { type: 'response.content_part.added', ...at, part: { ...part, text: '' } },
        ...halves(text).map((delta) => ({ type: 'response.output_text.delta', ...at, delta })),
      ];
      return [
        {
          type: 'response.output_item.added',
          output_index,
          item: { ...item, ...(item.content && { content: [] }) },
        },
        ...(isText ? written : []),
        { type: 'response.output_item.done', output_index, item },
      ];
    });
    const reason = { cut: 'max_output_tokens', filtered: 'content_filter' }[end];
    const status = reason ? 'incomplete' : 'completed';
    const counts = {
      input_tokens: usage.input,
      input_tokens_details: { cached_tokens: usage.cacheRead },
      output_tokens: usage.output,
      total_tokens: usage.input + usage.output,
    };
    return {
      body: [
        { type: 'response.created', response: { id: 'r', status: 'in_progress', output: [] } },
        ...events,
      ],
      ending: [
        {
          type: `response.${status}`,
          response: {
            id: 'r',
            status,
            output,
            usage: counts,
            incomplete_details: reason && { reason },
          },
        },
      ],
    };
  },
  read: ({ tools = [], input }) => ({
    tools: tools.map(({ name, parameters }) => ({ name, schema: parameters })),
    messages: input,
    calls: input
      .filter(({ type }) => type === 'function_call')
      .map(({ call_id, name }) => ({ id: call_id, name })),
    results: input
      .filter(({ type }) => type === 'function_call_output')
      .map((one) => ({ id: one.call_id, text: textIn(one.output) })),
  }),
};

const anthropic = {
  ...streaming,
  keepAlive: sse({ type: 'ping' }),
  config: { provider: 'anthropic', id: 'claude-sonnet-4-6' },
  error: { type: 'error', error: { type: 'overloaded_error', message: 'the model fell over' } },
  write({ reasoning, text, calls, end, usage }) {
    const thoughts = halves(reasoning).map((thinking) => ({ type: 'thinking_delta', thinking }));
    const blocks = [
      reasoning && [
        { type: 'thinking', thinking: '', signature: '' },
        [...thoughts, { type: 'signature_delta', signature }],
      ],
      text && [
        { type: 'text', text: '' },
        halves(text).map((piece) => ({ type: 'text_delta', text: piece })),
      ],
      ...calls.map(({ id, name, args }) => [
        { type: 'tool_use', id, name, input: {} },
        halves(jsonOf(args)).map((partial_json) => ({ type: 'input_json_delta', partial_json })),
      ]),
    ].filter(Boolean);
    const counts = {
      input_tokens: usage.input - usage.cacheRead - usage.cacheWrite,
      cache_read_input_tokens: usage.cacheRead,
      cache_creation_input_tokens: usage.cacheWrite,
      output_tokens: 1,
    };
    const stop_reason =
      { cut: 'max_tokens', filtered: 'refusal', refused: 'refusal' }[end] ??
      (calls.length ? 'tool_use' : 'end_turn');
    return {
      body: [
        {
          type: 'message_start',
          message: { id: 'm', type: 'message', role: 'assistant', content: [], usage: counts },
        },
        ...blocks.flatMap(([content_block, deltas], index) => [
          { type: 'content_block_start', index, content_block },
          ...deltas.map((delta) => ({ type: 'content_block_delta', index, delta })),
          { type: 'content_block_stop', index },
        ]),
      ],
      ending: [
        { type: 'message_delta', delta: { stop_reason }, usage: { output_tokens: usage.output } },
        { type: 'message_stop' },
      ],
    };
  },
  read({ tools = [], messages }) {
    const blocks = (type) =>
      messages.flatMap(({ content }) => content).filter((block) => block.type === type);
    return {
      tools: tools.map(({ name, input_schema }) => ({ name, schema: input_schema })),
      messages,
      calls: blocks('tool_use').map(({ id, name }) => ({ id, name })),
      results: blocks('tool_result').map((one) => ({
        id: one.tool_use_id,
        text: textIn(one.content),
      })),
    };
  },
};

const codec = new EventStreamCodec(
  (bytes) => Buffer.from(bytes).toString(),
  (text) => Buffer.from(text),
);

function frame(event) {
  const [[name, payload]] = Object.entries(event);
  const kind = name.endsWith('Exception') ? 'exception' : 'event';
  const values = {
    ':message-type': kind,
    [`:${kind}-type`]: name,
    ':content-type': 'application/json',
  };
  const headers = Object.fromEntries(
    Object.entries(values).map(([key, value]) => [key, { type: 'string', value }]),
  );
  return codec.encode({ headers, body: Buffer.from(JSON.stringify(payload)) });
}

const bedrock = {
  encode: frame,
  contentType: 'application/vnd.amazon.eventstream',
  keepAlive: frame({ heartbeat: {} }),
  malformed: frame({ contentBlockDelta: { delta: { text: 'damaged' } } }).with(-6, 0),
  config: { provider: 'bedrock', id: 'us.anthropic.claude-sonnet-4-6' },
  error: { modelStreamErrorException: { message: 'the model fell over' } },
  write({ reasoning, text, calls, end, usage }) {
    const thoughts = [...halves(reasoning).map((piece) => ({ text: piece })), { signature }];
    const blocks = [
      reasoning && [undefined, thoughts.map((reasoningContent) => ({ reasoningContent }))],
      text && [undefined, halves(text).map((piece) => ({ text: piece }))],
      ...calls.map(({ id, name, args }) => [
        { toolUse: { toolUseId: id, name } },
        halves(jsonOf(args)).map((input) => ({ toolUse: { input } })),
      ]),
    ].filter(Boolean);
    const reasons = {
      cut: 'max_tokens',
      filtered: 'content_filtered',
      refused: 'guardrail_intervened',
    };
    const counts = {
      inputTokens: usage.input - usage.cacheRead - usage.cacheWrite,
      cacheReadInputTokens: usage.cacheRead,
      cacheWriteInputTokens: usage.cacheWrite,
      outputTokens: usage.output,
      totalTokens: usage.input + usage.output,
    };
    return {
      body: [
        { messageStart: { role: 'assistant' } },
        ...blocks.flatMap(([start, deltas], contentBlockIndex) => [
          ...(start ? [{ contentBlockStart: { contentBlockIndex, start } }] : []),
          ...deltas.map((delta) => ({ contentBlockDelta: { contentBlockIndex, delta } })),
          { contentBlockStop: { contentBlockIndex } },
        ]),
      ],
      ending: [
        { messageStop: { stopReason: reasons[end] ?? (calls.length ? 'tool_use' : 'end_turn') } },
        { metadata: { usage: counts } },
      ],
    };
  },
  read({ toolConfig, messages }) {
    const blocks = (key) =>
      messages.flatMap(({ content }) => content).flatMap((block) => block[key] ?? []);
    return {
      tools: (toolConfig?.tools ?? []).map(({ toolSpec }) => ({
        name: toolSpec.name,
        schema: toolSpec.inputSchema.json,
      })),
      messages,
      calls: blocks('toolUse').map(({ toolUseId, name }) => ({ id: toolUseId, name })),
      results: blocks('toolResult').map((one) => ({
        id: one.toolUseId,
        text: textIn(one.content),
      })),
    };
  },
};

const gemini = {
  ...streaming,
  config: { provider: 'google', id: 'gemini-3.8-flash' },
  error: { error: { code: 503, status: 'UNAVAILABLE', message: 'the model fell over' } },
  write({ reasoning, text, calls, end, usage }) {
    const parts = [
      ...halves(reasoning).map((piece) => ({ text: piece, thought: true })),
      ...halves(text).map((piece) => ({ text: piece })),
      ...calls.map(({ name, args }, index) => ({
        functionCall: { name, args },
        ...(reasoning && !index && { thoughtSignature: signature }),
      })),
    ];
    const finishReason =
      { cut: 'MAX_TOKENS', filtered: 'SAFETY', refused: 'PROHIBITED_CONTENT' }[end] ?? 'STOP';
    const usageMetadata = {
      promptTokenCount: usage.input,
      cachedContentTokenCount: usage.cacheRead,
      candidatesTokenCount: 1,
      thoughtsTokenCount: usage.output - 1,
      totalTokenCount: usage.input + usage.output,
    };
    return {
      body: parts.map((part) => ({ candidates: [{ content: { role: 'model', parts: [part] } }] })),
      ending: [
        {
          candidates: [{ content: { role: 'model', parts: [{ text: '' }] }, finishReason }],
          usageMetadata,
        },
      ],
    };
  },
  read({ tools = [], contents }) {
    const parts = (key) =>
      contents.flatMap((content) => content.parts).flatMap((part) => part[key] ?? []);
    return {
      tools: (tools[0]?.functionDeclarations ?? []).map(({ name, parametersJsonSchema }) => ({
        name,
        schema: parametersJsonSchema,
      })),
      messages: contents,
      calls: parts('functionCall').map(({ id, name }) => ({ id, name })),
      results: parts('functionResponse').map(({ id, response }) => ({
        id,
        text: response.output ?? response.error,
      })),
    };
  },
};

export const wireFormats = { chat, responses, anthropic, bedrock, gemini };
export const formatNames = Object.keys(wireFormats);
