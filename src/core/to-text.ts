import { toJson } from './data.js';
import { Html } from './html.js';

/**
 * A result as text, the way a prompt or a model is given it: text as it is, `undefined` as
 * nothing, and anything else as JSON.
 * @example toText({ sum: 5 }); // '{"sum":5}'
 */
export function toText(value: unknown, indent?: number): string {
  if (value === undefined) return '';
  if (typeof value === 'string' || value instanceof Html) return String(value);
  return toJson(value, indent);
}
