import { losesDigits } from '#core/coerce';
import { type Data, isMap, tryJson } from '#core/data';

/**
 * A string in either kind of quotes, which may be unclosed, one of Python's constants, or a number.
 */
const token =
  /"[^"\\]*(?:\\.[^"\\]*)*"?|'[^'\\]*(?:\\.[^'\\]*)*'?|\b(?:True|False|None)\b|-?\d[\d.eE+-]*/gs;
const constants: Record<string, string> = { True: 'true', False: 'false', None: 'null' };

/**
 * The arguments of a call, or `undefined` if they cannot be read without guessing. Nothing is ever
 * completed, since a call that was cut short must not run.
 */
export async function readArguments(text: string): Promise<Data | undefined> {
  const written = withoutRepeats(unfenced(text));
  if (written === '' || written === 'null' || written === '[]') return {};
  const value = await readLooseJson(written);
  // Some servers encode the JSON text as JSON once more.
  const input = typeof value === 'string' ? await readLooseJson(value || '{}') : value;
  return isMap(input) ? input : undefined;
}

/**
 * JSON, also with single quotes, bare keys, trailing commas, comments, raw line breaks and Python's
 * constants.
 */
export async function readLooseJson(text: string): Promise<unknown> {
  const strict = losesDigits(text) ? undefined : tryJson(text);
  if (strict !== undefined) return strict;
  const { default: json5 } = await import('json5');
  try {
    return json5.parse(text.replace(token, repairToken));
  } catch {
    return undefined;
  }
}

function repairToken(text: string): string {
  if (/^["']/.test(text)) return text.replace(/\\(?:u[\da-f]{4}|.)|[\n\r]/gis, repairEscape);
  // A long id would be rounded as a number. As text it keeps its digits, and the schema decides
  // what it is.
  return constants[text] ?? (losesDigits(text) ? `"${text}"` : text);
}

/** The backslash in `\d` is meant literally, where JSON5 would drop it. */
function repairEscape(escaped: string): string {
  if (!escaped.startsWith('\\')) return JSON.stringify(escaped).slice(1, -1);
  if (/^\\(["'\\/bfnrt]|u.{4})$/.test(escaped)) return escaped;
  return JSON.stringify(escaped).slice(1, -1);
}

export function unfenced(text: string): string {
  const trimmed = text.trim();
  return /^```\w*\s(.*)```$/s.exec(trimmed)?.[1]?.trim() ?? trimmed;
}

/** Some servers stream `{}` before the arguments, and others stream the whole arguments twice. */
function withoutRepeats(text: string): string {
  const rest = text.replace(/^\{\}\s*(?=\{)/, '');
  const half = rest.slice(0, rest.length / 2);
  return half.startsWith('{') && half + half === rest ? half : rest;
}
