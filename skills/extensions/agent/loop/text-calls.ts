// A small model, or a server that lacks the model's template, gives a tool call as text. The text
// can be long and is not ours, so no pattern here may take more than linear time.
import { toText } from 'agent-apps';
import { type Data, isMap, tryJson } from '#core/data';
import { readArguments, readLooseJson, unfenced } from './loose-json.js';

export interface WrittenCall {
  name: string;
  input: Data;
}

/**
 * Calls that can be run as they stand, or `unclear` for an attempt that must be asked for again.
 */
export type Attempt = WrittenCall[] | 'unclear';

/** Whether the model has been offered a tool by this name. */
type IsTool = (name: string) => boolean;

const wrapperTag = '(?:\\w{1,20}:)?(?:tool_calls?|tool_use|function_calls?)';

/** How the chat templates of Qwen, Llama, Mistral, DeepSeek, Kimi and others start a call. */
const callMark = new RegExp(
  [
    `<${wrapperTag}>`,
    '<function=[\\w.-]{1,99}>',
    '<invoke name="',
    '\\[TOOL_(?:CALLS|REQUEST)\\]',
    '<\\|(?:python_tag|tool_call|channel\\|>commentary to=)',
    '<｜(?:tool▁call|DSML｜)',
  ].join('|'),
);
const separators = new RegExp(
  `</?${wrapperTag}>|\\[TOOL_CALLS\\]|<\\|python_tag\\|>|(?=<function=|<invoke name=)`,
);
const codeSpans = /```.*?(?:```|$)|`[^`\n]*`/gs;

const nameKeys = ['name', 'tool', 'tool_name', 'function'];
const argumentKeys = ['arguments', 'parameters', 'args', 'input'];
const jsonName = new RegExp(`"(?:${nameKeys.join('|')})"\\s{0,9}:\\s{0,9}"([\\w.-]{1,99})"`);
const jsonArguments = new RegExp(`"(?:${argumentKeys.join('|')})"\\s{0,9}:`);
const pythonCall = /^\[?(?:print\()?(?:\w+\.)?([\w-]+)\((?:\w+ ?=|[{"')])/;

/** With more prose than this around it, a call is an example within an answer. */
const longestLeadIn = 300;

/** The tool calls that a text amounts to, or `undefined` if it is an answer. */
export async function findTextCalls(text: string, isTool: IsTool): Promise<Attempt | undefined> {
  const bare = unfenced(text);
  const calls = await readJsonCalls(bare);
  if (calls) return calls.every(({ name }) => isTool(name)) ? calls : undefined;
  // Any other JSON is data, whatever its strings hold.
  if (tryJson(bare) !== undefined) return undefined;
  const marked = await findMarkedCalls(text, isTool);
  return marked ?? (attemptsCall(text, isTool) ? 'unclear' : undefined);
}

/** The calls that start with one of the templates' marks. */
export async function findMarkedCalls(text: string, isTool: IsTool): Promise<Attempt | undefined> {
  const bare = unfenced(text);
  // A mark within code is being quoted, unless the code is all there is.
  const prose = bare.replace(codeSpans, (quoted) => ' '.repeat(quoted.length));
  const mark = callMark.exec(prose);
  if (!mark || !isCallStart(bare, mark)) return undefined;
  const fromMark = bare.slice(mark.index);
  const isFenced = bare !== text.trim();
  if (isFenced && !namesTool(fromMark, isTool)) return undefined;
  return (await readMarked(fromMark)) ?? 'unclear';
}

/** A mark in the middle of a sentence, with more prose after it, is being talked about. */
function isCallStart(text: string, { index, 0: mark }: RegExpExecArray): boolean {
  const before = text.slice(Math.max(0, index - 80), index);
  const after = text.slice(index + mark.length, index + mark.length + 100);
  return /(^|\n)[^\S\n]*$/.test(before) || /^\s*([{[<\n]|[\w-]+(\[ARGS\]|\{))/.test(after);
}

function namesTool(text: string, isTool: IsTool): boolean {
  return (text.slice(0, 200).match(/[\w-]+/g) ?? []).some(isTool);
}

/** Whether a text is a call that is broken, is in Python's syntax, or has a few words around it. */
function attemptsCall(text: string, isTool: IsTool): boolean {
  const [leadIn = '', fenced, ...rest] = text.split('```');
  const start = fenced === undefined ? Math.max(0, leadIn.indexOf('{"')) : 0;
  const prose = fenced === undefined ? leadIn.slice(0, start) : leadIn + rest.join('');
  if (prose.trim().length > longestLeadIn) return false;
  const code = (fenced?.replace(/^\w*\n/, '') ?? leadIn).trim();
  if (code.search(callMark) === 0) return namesTool(code, isTool);
  const [, functionName] = pythonCall.exec(code.slice(0, 200)) ?? [];
  if (functionName) return isTool(functionName) && /[)\]]/.test(code.slice(-1));
  const isJson = /^[{[]/.test(code) || code.endsWith('}');
  const isCall = isJson && jsonArguments.test(code) && !code.includes('"description"');
  return isCall && isTool(jsonName.exec(code)?.[1] ?? '');
}

/** Only a text that is nothing but calls from its first mark on is run. Any more is made up. */
async function readMarked(text: string): Promise<WrittenCall[] | undefined> {
  const pieces = text.split(separators).map((piece) => piece.trim());
  const calls: WrittenCall[] = [];
  for (const piece of pieces.filter(Boolean)) {
    const read = (await readJsonCalls(piece)) ?? (await readNamedCall(piece));
    if (!read) return undefined;
    calls.push(...read);
  }
  return calls.length > 0 ? calls : undefined;
}

async function readJsonCalls(text: string): Promise<WrittenCall[] | undefined> {
  if (!/^[{[]/.test(text) || !/["'](name|tool|tool_name|function)["']/.test(text)) return undefined;
  const asList = (): string => `[${text.replace(/\}[\s;]+\{/g, '},{')}]`;
  const value = (await readLooseJson(text)) ?? (await readLooseJson(asList()));
  const items = isMap(value) && Array.isArray(value.tool_calls) ? value.tool_calls : [value].flat();
  const calls = await Promise.all(items.map(readJsonCall));
  return calls.length > 0 && calls.every((call) => call !== undefined) ? calls : undefined;
}

async function readJsonCall(item: unknown): Promise<WrittenCall | undefined> {
  const call = isMap(item) && isMap(item.function) ? item.function : item;
  // A tool's definition has a name and parameters too, and a description besides.
  if (!isMap(call) || 'description' in call) return undefined;
  const firstOf = (keys: string[]): unknown =>
    keys.map((key) => call[key]).find((value) => value !== undefined);
  const name = firstOf(nameKeys);
  const written = firstOf(argumentKeys);
  if (typeof name !== 'string' || written === undefined) return undefined;
  const input = await readArguments(toText(written));
  return input && { name, input };
}

const namedForms = [
  /^<function=([\w.-]+)>(.*)<\/function>$/s,
  /^<invoke name="([\w.-]+)">(.*)<\/invoke>$/s,
  /^([\w.-]+)(?:\[ARGS\])?(\{.*\})$/s,
];

/** A name, and then its arguments as JSON or as one element each. */
async function readNamedCall(text: string): Promise<WrittenCall[] | undefined> {
  const [, name, body = ''] = namedForms.map((form) => form.exec(text)).find(Boolean) ?? [];
  if (!name) return undefined;
  const input = readParameters(body) ?? (await readArguments(body));
  return input && [{ name, input }];
}

/** The values stay texts here, and the tool's schema later converts them. */
function readParameters(body: string): Data | undefined {
  const elements = body.split('</parameter>');
  if (elements.pop()?.trim() !== '') return undefined;
  const input = new Map<string, string>();
  for (const element of elements) {
    const [, key, value = ''] = /^\s*<parameter(?:=| name=")([^>"]+)"?>(.*)$/s.exec(element) ?? [];
    if (!key) return undefined;
    input.set(key, value.replace(/^\n|\n$/g, ''));
  }
  return Object.fromEntries(input);
}
