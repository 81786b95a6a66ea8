import type { Position } from '../shared/faults.js';
import { parseInner } from './parse.js';
import type { Expression } from './syntax.js';

export type Part =
  string | { value: Expression } | { condition: Expression; parts: Part[]; otherwise: Part[] };

const mostDepth = 50;

/** A text as its pieces. What is between braces and is not an expression stays text. */
export function templateOf(text: string, at: Position): Part[] {
  const whole: Part[] = [];
  const open = [{ parts: whole, otherwise: undefined as Part[] | undefined }];
  for (const [index, piece] of text.split(/(\{\{[^{}\n]*\}\})/).entries()) {
    const [inner, level] = [
      index % 2 === 1 ? piece.slice(2, -2).trim() : '',
      open.at(-1) as (typeof open)[0],
    ];
    const isIf = /^if\s/.test(inner) && open.length < mostDepth;
    const value = inner ? parseInner(isIf ? inner.slice(2) : inner, at) : undefined;
    if (inner === 'end' && open.length > 1) open.pop();
    else if (inner === 'else' && level.otherwise) level.parts = level.otherwise;
    else if (value && isIf) {
      const choice = { condition: value, parts: [], otherwise: [] };
      level.parts.push(choice);
      open.push({ ...choice });
    } else level.parts.push(value ? { value } : piece);
  }
  return whole;
}

export function expressionsIn(parts: Part[]): Expression[] {
  return parts.flatMap((part) =>
    typeof part === 'string'
      ? []
      : 'value' in part
        ? [part.value]
        : [part.condition, ...expressionsIn([...part.parts, ...part.otherwise])],
  );
}
