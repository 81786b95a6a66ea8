// A small model, or a server that lacks the model's template, gives a tool call as text.

import { toText } from 'agent-apps';
import { type Data, isMap } from '#core/data';
import { readArguments, readLooseJson, unfenced } from './loose-json.js';

export interface WrittenCall {
  name: string;
  input: Data;
}

/** Calls that can be run as they stand, or `unclear` for an attempt at one that has to be asked for again. */
export type Attempt = WrittenCall[] | 'unclear';

/** The marks with which the chat templates of Qwen, Llama, Mistral, DeepSeek, Kimi, Gemma and others start a call. */
const callMark = new RegExp(
  [
    '<(?:\\w+:)?(?:tool_calls?|function_calls?)>',
    '<function=[\\w.-]+>',
    '<invoke name="',
    '\\[TOOL_(?:CALLS|REQUEST)\\]',
    '<\\|(?:python_tag|tool_call\\w*|channel\\|>commentary to=)',
    '<｜(?:tool▁call|DSML｜)',
  ].join('|'),
);
const code = /```.*?(?:```|$)|`[^`\n]*`/gs;

/** The tool calls that a text amounts to, or `undefined` if it is an answer. `isTool` knows the offered names. */
export async function findTextCalls(
  text: string,
  isTool: (name: string) => boolean,
): Promise<Attempt | undefined> {
  const whole = unfenced(text);
  // A mark within code is being quoted, unless the code is all there is.
  const prose = whole.replace(code, (quoted) => ' '.repeat(quoted.length));
  const mark = callMark.exec(prose);
  if (mark && isCallStart(whole, mark))
    return (await readMarked(whole.slice(mark.index))) ?? 'unclear';

  const calls = await readJsonCalls(whole);
  if (calls) return calls.every(({ name }) => isTool(name)) ? calls : undefined;
  return isTool(attemptedName(text.trim()) ?? '') ? 'unclear' : undefined;
}

/** A mark in the middle of a sentence, with more prose after it, is being talked about. */
function isCallStart(text: string, { index, 0: mark }: RegExpExecArray): boolean {
  const startsLine = /(^|\n)[^\S\n]*$/.test(text.slice(Math.max(0, index - 80), index));
  return startsLine || /^\s*([{[<\n]|[\w-]+(\[ARGS\]|\{))/.test(text.slice(index + mark.length));
}

/** The tool's name in a call that is broken, is in Python's syntax, or ends a text in prose. */
function attemptedName(text: string): string | undefined {
  const pythonic =
    /^(?:```\w*\s*)?\[?(?:print\()?(?:\w+\.)?([\w-]+)\(\s*(?:\w+\s*=|\{|\)).*?[)\]]?\s*(?:```)?$/s.exec(
      text,
    );
  if (pythonic && /[)\]`]$/.test(text)) return pythonic[1];
  const json =
    /\{\s*"(?:name|tool)"\s*:\s*"([\w.-]+)"\s*,\s*"(?:arguments|parameters|args|input)"\s*:/.exec(
      text,
    );
  const isAtEdge = json?.index === 0 || /[}\]]\s*(```)?$/.test(text);
  return isAtEdge ? json?.[1] : undefined;
}

/** Only a text that is nothing but calls from its first mark on is run. Anything after them is made-up results. */
async function readMarked(text: string): Promise<WrittenCall[] | undefined> {
  const bare = text.replace(
    /<\/?(?:\w+:)?(?:tool_calls?|function_calls?)>|\[TOOL_CALLS\]|<\|python_tag\|>/g,
    '\0',
  );
  const pieces = bare.split(/\0|(?=<function=|<invoke name=)/).filter((piece) => piece.trim());
  const calls: WrittenCall[] = [];
  for (const piece of pieces) {
    const read = (await readJsonCalls(piece)) ?? (await readNamedCall(piece.trim()));
    if (!read) return undefined;
    calls.push(...read);
  }
  return calls.length > 0 ? calls : undefined;
}

async function readJsonCalls(text: string): Promise<WrittenCall[] | undefined> {
  if (!/^\s*[{[]/.test(text) || !/["'](name|tool)["']/.test(text)) return undefined;
  const value =
    (await readLooseJson(text)) ??
    (await readLooseJson(`[${text.replace(/\}\s*[\n;]\s*\{/g, '},{')}]`));
  const items = [isMap(value) && Array.isArray(value.tool_calls) ? value.tool_calls : value].flat();
  const calls = await Promise.all(items.map(readJsonCall));
  return calls.length > 0 && calls.every((call) => call !== undefined) ? calls : undefined;
}

async function readJsonCall(item: unknown): Promise<WrittenCall | undefined> {
  const call = isMap(item) && isMap(item.function) ? item.function : item;
  if (!isMap(call)) return undefined;
  const name = call.name ?? call.tool;
  const written = call.arguments ?? call.parameters ?? call.args ?? call.input;
  // A tool's definition has these keys too, and a description besides.
  if (typeof name !== 'string' || written === undefined || 'description' in call) return undefined;
  const input = await readArguments(toText(written));
  return input && { name, input };
}

const namedForms = [
  /^<function=([\w.-]+)>(.*)<\/function>$/s,
  /^<invoke name="([\w.-]+)">(.*)<\/invoke>$/s,
  /^([\w.-]+)(?:\[ARGS\])?(\{.*\})$/s,
];
const parameter = /<parameter(?:=| name=")([^>"]+)"?>\n?(.*?)\n?<\/parameter>/gs;

/** A name, and then its arguments as JSON or as one element each. The schema later converts those texts. */
async function readNamedCall(text: string): Promise<WrittenCall[] | undefined> {
  const [, name, body = ''] = namedForms.map((form) => form.exec(text)).find(Boolean) ?? [];
  if (!name) return undefined;
  const elements = [...body.matchAll(parameter)].map(([, key, value]) => [key, value]);
  const isElements = body.replace(parameter, '').trim() === '';
  const input = isElements ? Object.fromEntries(elements) : await readArguments(body);
  return input && [{ name, input }];
}
