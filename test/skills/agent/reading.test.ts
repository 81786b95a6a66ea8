// The readers of what models write: tags, calls as text, loose JSON, arguments and schemas.
import { Ajv2020 } from 'ajv/dist/2020.js';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { truncate, truncateBytes } from '#core/text';
import { fitArguments } from '../../../skills/extensions/agent/arguments.js';
import { readArguments } from '../../../skills/extensions/agent/loop/loose-json.js';
import { findTextCalls } from '../../../skills/extensions/agent/loop/text-calls.js';
import { splitThinking, ThinkFilter } from '../../../skills/extensions/agent/loop/think-tags.js';
import { portableSchema } from '../../../skills/extensions/agent/portable-schema.js';
import { serverSentEvents } from '../../../skills/extensions/agent/wire/events.js';

const cuts = fc.array(fc.nat(80), { maxLength: 8 });
const piecesOf = (whole, places) =>
  [0, ...places.toSorted((a, b) => a - b)].map((from, index, all) =>
    whole.slice(from, all[index + 1]),
  );

test.each([
  ['\n<think>a</think>\n\nb', 'b'],
  ['<thinking>a</thinking><think>c</think>b', 'b'],
  ['a\n</think>\n\nb', 'b'],
  ['<think>never closed', ''],
  ['Use <think> and </think> tags.', 'Use <think> and </think> tags.'],
  ['```\n</think>\n```', '```\n</think>\n```'],
  ['<thin>', '<thin>'],
  ['<reasoning>a</reasoning>b', 'b'],
  ['<|channel|>analysis<|message|>a<|end|><|channel|>final<|message|>b', 'b'],
  ['I try ```x```.</think>b', 'b'],
  ['It ends with </think>, or `</think>`.', 'It ends with </think>, or `</think>`.'],
])('the answer in %j', (text, answer) => {
  expect(splitThinking(text).text).toBe(answer);
});

test('however a text is split, the filter lets through its answer', () => {
  const answers = fc.stringMatching(/^[a-z][a-z <>/]{0,20}$/);
  fc.assert(
    fc.property(
      fc.stringMatching(/^[a-z <>\n]{0,20}$/),
      answers,
      cuts,
      (reasoning, answer, places) => {
        const filter = new ThinkFilter();
        const shown = piecesOf(` <think>${reasoning}</think>\n${answer}`, places).map((piece) =>
          filter.push(piece),
        );
        expect(shown.join('')).toBe(answer);
      },
    ),
  );
});

const add = [{ name: 'add', input: { a: 1 } }];

test.each([
  ['{"name": "add", "arguments": {"a": 1}}', add],
  ['```json\n{"name": "add", "parameters": {"a": 1}}\n```', add],
  ['[{"type": "function", "function": {"name": "add", "arguments": "{\\"a\\": 1}"}}]', add],
  [
    '{"name": "add", "arguments": {"a": 1}}\n{"name": "add", "arguments": {"a": 1}}',
    [...add, ...add],
  ],
  ['<|python_tag|>{"name": "add", "parameters": {"a": 1}}', add],
  ['[TOOL_CALLS]add[ARGS]{"a": 1}', add],
  ['<function=add>{"a": 1}</function>', add],
  [
    'Sure.\n<tool_call>\n<function=add>\n<parameter=a>\n1\n</parameter>\n</function>\n</tool_call>',
    [{ name: 'add', input: { a: '1' } }],
  ],
  [
    '<function_calls><invoke name="add"><parameter name="a">1</parameter></invoke></function_calls>',
    [{ name: 'add', input: { a: '1' } }],
  ],
  ['<tool_call>{"name": "add", "arguments": {"a": 1}}</tool_call>\nThe result is 7.', 'unclear'],
  ['<｜tool▁calls▁begin｜><｜tool▁call▁begin｜>add', 'unclear'],
  ['I will call it:\n{"name": "add", "arguments": {"a": 1}}', 'unclear'],
  ['{"name": "add", "arguments": {"a": ', 'unclear'],
  ['[add(a=1)]', 'unclear'],
  ['add("x")', 'unclear'],
  ['{"tool_name": "add", "parameters": {"a": 1}}', add],
  ['<tool_use>{"name": "add", "input": {"a": 1}}</tool_use>', add],
  ['Adding:\n{"arguments": {"a": 1}, "name": "add"}', 'unclear'],
  ['Adding:\n```json\n{"name": "add", "arguments": {}}\n```\nOne moment.', 'unclear'],
  ['Adding:\n```tool_code\nadd(a=1)\n```', 'unclear'],
  ['{"tag": "<tool_call><x>"}', undefined],
  ['```xml\n<function_calls><count>2</count></function_calls>\n```', undefined],
  ['{"name": "Ada", "arguments": {"a": 1}}', undefined],
  ['{"name": "add", "description": "Adds", "parameters": {"a": 1}}', undefined],
  ['Qwen wraps a call in <tool_call> tags, as in `<tool_call>{}`.', undefined],
  [
    `${'A long explanation. '.repeat(20)}\n\`\`\`\n{"name": "add", "arguments": {}}\n\`\`\``,
    undefined,
  ],
  ['add(a=1) gives the sum.', undefined],
])('the calls in %j', async (text, calls) => {
  expect(await findTextCalls(text, (name) => name === 'add')).toEqual(calls);
});

test.each([
  ['', {}],
  ["{'a': True, b: None, 'c': 'It\\'s False',}", { a: true, b: null, c: "It's False" }],
  ['{"a": "one\ntwo", "b": "\\d+\\n"}', { a: 'one\ntwo', b: '\\d+\n' }],
  ['"{\\"a\\": 1}"', { a: 1 }],
  ['{}{"a": 1}', { a: 1 }],
  ['{"a": 1}{"a": 1}', { a: 1 }],
  ['{"id": 1234567890123456789}', { id: '1234567890123456789' }],
  ['{"a": 1}{"a": 2}', undefined],
  ['[1]', undefined],
])('the arguments in %j', async (text, input) => {
  expect(await readArguments(text)).toEqual(input);
});

// Quadratic time on any of these would take minutes, and so end the test.
test.each([
  ['add(a=1', '\n', 'x'],
  ['```', 'a', ' x y'],
  ['{"name":"x"}', '\n', 'x'],
  ['{"name":"', '\\"', ''],
  ['<function=add>', '<parameter=a>x', '</function>'],
])('a long text of %j and then many %j is no call', async (start, piece, end) => {
  const text = start + piece.repeat(500_000) + end;
  expect([undefined, 'unclear']).toContain(await findTextCalls(text, (name) => name === 'add'));
});

test('JSON is read as it is, and no part of it is ever taken for the whole', async () => {
  const maps = fc.dictionary(
    fc.stringMatching(/^[a-z]{1,5}$/),
    fc.oneof(fc.string(), fc.integer(), fc.array(fc.string())),
    { minKeys: 1 },
  );
  await fc.assert(
    fc.asyncProperty(maps, fc.nat(), async (map, place) => {
      const json = JSON.stringify(map);
      expect(await readArguments(json)).toEqual(map);
      expect(await readArguments(`${json.slice(0, -1)},}`)).toEqual(map);
      expect(await readArguments(json.slice(0, 1 + (place % (json.length - 1))))).toBeUndefined();
    }),
  );
});

const strings = { type: 'array', items: { type: 'string' } };

test.each([
  [{ type: 'boolean' }, 'True', true],
  [{ type: 'integer' }, ' 3 ', 3],
  [{ type: 'integer' }, '3.5', '3.5'],
  [{ type: 'integer' }, '', undefined],
  [{ type: 'integer' }, null, undefined],
  [{ type: ['integer', 'null'] }, null, null],
  [{ type: 'string' }, 12, '12'],
  [{ type: 'string' }, 1.1, 1.1],
  [{ type: 'string' }, '[1]', '[1]'],
  [{ enum: ['low', 'high'] }, 'High', 'high'],
  [strings, 'tent', ['tent']],
  [strings, 'tent, rope', 'tent, rope'],
  [strings, '["tent"', '["tent"'],
  [{ type: 'object', properties: { n: { type: 'number' } } }, '{"n": "2"}', { n: 2 }],
])('a value for %j that comes as %j', (schema, given, fitted) => {
  expect(fitArguments({ x: given }, { properties: { x: schema } })).toEqual({ x: fitted });
});

test('arguments that are wrapped are unwrapped, unless the wrapper is a param', () => {
  const wrapped = { input: { a: 1 } };
  expect(fitArguments(wrapped, { properties: { a: {} } })).toEqual({ a: 1 });
  expect(fitArguments(wrapped, { properties: { a: {}, input: {} } })).toEqual(wrapped);
});

test('any schema, however wrong, becomes a valid one with no references', () => {
  const ajv = new Ajv2020();
  const { node } = fc.letrec((tie) => {
    const inner = fc.oneof(
      { maxDepth: 3 },
      fc.constantFrom(true, false, 'string', null),
      tie('node'),
    );
    const keywords = {
      type: fc.constantFrom('object', 'array', 'int', 'any', ['string', 'null'], 7),
      $ref: fc.constantFrom('#', '#/definitions/a', '#/properties/a', 'other.json'),
      properties: fc.record({ a: inner }),
      definitions: fc.record({ a: inner }),
      items: fc.oneof(inner, fc.array(inner, { maxLength: 2 })),
      anyOf: fc.array(inner, { maxLength: 2 }),
      required: fc.constantFrom(true, ['a', 'a', 'b']),
      minimum: fc.constantFrom(1, '1'),
      exclusiveMinimum: fc.constantFrom(true, false, 1),
      enum: fc.constantFrom([], [1]),
    };
    return { node: fc.record(keywords, { requiredKeys: [] }) };
  });
  fc.assert(
    fc.property(node, (schema) => {
      const portable = portableSchema(schema);
      expect(ajv.validateSchema(portable), ajv.errorsText()).toBe(true);
      expect(JSON.stringify(portable)).not.toContain('$ref');
    }),
    { numRuns: 100 },
  );
});

test('events are the same wherever the bytes are split, and whatever ends their lines', async () => {
  await fc.assert(
    fc.asyncProperty(fc.constantFrom('\n', '\r\n', '\r'), cuts, async (newline, places) => {
      const stream =
        '\ufeff: hello\n\nevent: a\ndata:{"t":"é😀"}\n\ndata: {"t":\ndata: 2}'.replaceAll(
          '\n',
          newline,
        );
      const events = [];
      for await (const event of serverSentEvents(piecesOf(Buffer.from(stream), places)))
        events.push(event);
      expect(events).toEqual([{ t: 'é😀' }, { t: 2 }]);
    }),
  );
});

test('a text is cut between characters', () => {
  const characters = fc.array(fc.constantFrom('a', 'é', 'e\u0301', '😀', '👩‍🌾', '한'), {
    maxLength: 30,
  });
  fc.assert(
    fc.property(characters, fc.nat(60), (all, most) => {
      const starts = all.map((_, index) => all.slice(0, index + 1).join(''));
      expect(truncate(all.join(''), most)).toBe(
        starts.findLast((start) => start.length <= most) ?? '',
      );
      expect(truncateBytes(all.join(''), most)).toBe(
        starts.findLast((start) => Buffer.byteLength(start) <= most) ?? '',
      );
    }),
  );
});
