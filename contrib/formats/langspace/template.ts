import type { Position } from '../shared/faults.js';
import { parseInner } from './parse.js';
import type { Expression } from './syntax.js';

export type Part =
  string | { value: Expression } | { condition: Expression; parts: Part[]; otherwise: Part[] };

/** The whole text, or an `{{if}}` whose `{{end}}` has not come yet. */
interface Level {
  parts: Part[];
  otherwise?: Part[];
}

const maxDepth = 50;

/** A text as its pieces. What is between braces and is not an expression stays text. */
export function templateOf(text: string, at: Position): Part[] {
  const whole: Part[] = [];
  const open: Level[] = [{ parts: whole }];
  for (const [index, piece] of text.split(/(\{\{[^{}\n]*\}\})/).entries()) {
    const level = open.at(-1) as Level;
    // The split puts the text at the even indexes, and the tags at the odd ones.
    const tag = index % 2 === 1 ? piece.slice(2, -2).trim() : '';
    const isIf = /^if\s/.test(tag) && open.length < maxDepth;
    const code = isIf ? tag.slice('if'.length) : tag;
    const value = code ? parseInner(code, at) : undefined;
    if (tag === 'end' && open.length > 1) {
      open.pop();
    } else if (tag === 'else' && level.otherwise) {
      level.parts = level.otherwise;
    } else if (value && isIf) {
      const parts: Part[] = [];
      const otherwise: Part[] = [];
      level.parts.push({ condition: value, parts, otherwise });
      open.push({ parts, otherwise });
    } else {
      level.parts.push(value ? { value } : piece);
    }
  }
  return whole;
}

export function expressionsIn(parts: Part[]): Expression[] {
  return parts.flatMap((part) => {
    if (typeof part === 'string') return [];
    if ('value' in part) return [part.value];
    return [part.condition, ...expressionsIn(part.parts), ...expressionsIn(part.otherwise)];
  });
}
