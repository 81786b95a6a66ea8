// Models are sloppy with arguments. What is plainly meant is put right here, and the rest is left
// for the validator.

import type { Schema } from 'agent-apps';
import { coerce, losesDigits } from '#core/coerce';
import { type Data, isMap, tryJson } from '#core/data';
import { Shape } from '#core/shape';

/** The keys under which some models wrap all the arguments. */
const wrappers = ['arguments', 'parameters', 'params', 'args', 'input', 'properties'];
const deepestValue = 64;

/** A model's arguments, converted to the types and names that the schema asks for. */
export function fitArguments(input: Data, params: Schema): Data {
  const shape = Shape.of(params);
  return fitMap(unwrap(input, shape), shape, 0);
}

function unwrap(input: Data, shape: Shape): Data {
  const [key = '', ...others] = Object.keys(input);
  const declared = shape.propertyNames;
  if (others.length > 0 || !wrappers.includes(key) || declared.includes(key)) return input;
  const wrapped = input[key];
  const inner = typeof wrapped === 'string' ? tryJson(wrapped) : wrapped;
  const isArguments = isMap(inner) && Object.keys(inner).some((name) => declared.includes(name));
  return isArguments ? inner : input;
}

function fitMap(map: Data, shape: Shape, depth: number): Data {
  const fitted = new Map<string, unknown>();
  for (const [key, value] of Object.entries(map)) {
    const declared = declaredName(key, shape);
    const isTaken = Object.hasOwn(map, declared) || fitted.has(declared);
    const name = isTaken ? key : declared;
    const property = shape.property(name);
    const isLeftOut = !shape.required.includes(name) && meansNothing(value, property);
    if (!isLeftOut) fitted.set(name, fitValue(value, property, depth + 1));
  }
  return Object.fromEntries(fitted);
}

/**
 * `maxItems` and `max_items` stand for `max-items`, if that is the only name that they could stand
 * for.
 */
function declaredName(key: string, shape: Shape): string {
  const letters = (name: string): string => name.replace(/[-_ ]/g, '').toLowerCase();
  const matches = shape.propertyNames.filter((name) => letters(name) === letters(key));
  return matches.length === 1 ? (matches[0] as string) : key;
}

/** Models fill in the params that they have no use for with `null` or an empty text. */
function meansNothing(value: unknown, shape: Shape): boolean {
  const { types, choices } = shape;
  if (types.length === 0 || choices.includes(value)) return false;
  if (value === null) return !types.includes('null') && shape.keyword('nullable') !== true;
  return value === '' && (!types.includes('string') || choices.length > 0);
}

function fitValue(value: unknown, shape: Shape, depth: number): unknown {
  if (depth > deepestValue) return value;
  const converted = convert(value, shape);
  if (Array.isArray(converted)) {
    return converted.map((item, index) => fitValue(item, shape.item(index), depth + 1));
  }
  return isMap(converted) ? fitMap(converted, shape, depth) : converted;
}

function convert(value: unknown, shape: Shape): unknown {
  const { types } = shape;
  if (types.length === 0 || value === null || Array.isArray(value)) return value;
  if (typeof value === 'string') return convertText(value, shape);
  const isAccepted =
    types.includes(typeof value) || (typeof value === 'number' && types.includes('integer'));
  if (isAccepted) return value;
  // The number 1.10 has lost its last digit by now, so only whole numbers become text.
  const isExact = typeof value === 'boolean' || Number.isSafeInteger(value);
  if (types.includes('string') && isExact) return String(value);
  return types.includes('array') ? [value] : value;
}

function convertText(text: string, shape: Shape): unknown {
  const { types, choices } = shape;
  if (choices.includes(text)) return text;
  const word = text.trim().toLowerCase();
  const matches = choices.filter((choice) => String(choice).toLowerCase() === word);
  if (matches.length === 1) return matches[0];
  if (types.includes('string')) return text;
  if (types.includes('boolean') && (word === 'true' || word === 'false')) return word === 'true';
  const json = losesDigits(text) ? undefined : tryJson(text);
  if (types.includes('array') && json === undefined) {
    // A text with a comma or a bracket could be one item or several.
    return /^\s*\[|[,\n]/.test(text) ? text : [text];
  }
  return coerce(text, shape);
}
