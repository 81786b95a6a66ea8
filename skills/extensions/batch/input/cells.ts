// From a cell as a spreadsheet shows it to a value of the type that its param has.
import { coerce } from '#core/coerce';
import type { Shape } from '#core/shape';

export type DecimalMark = '.' | ',';

/** What is known of how a table writes numbers. */
export interface Notation {
  decimal: DecimalMark | undefined;
  separator: string;
}

/** A cell that can be read in two ways. */
export class AmbiguousCell extends Error {}

const truths = 'true yes y 1 wahr vrai verdadero verdadeiro vero waar prawda истина'.split(' ');
const falsehoods = 'false no n 0 falsch faux falso onwaar fałsz ложь'.split(' ');
/** The last group has three digits, and in India those before it have two. */
const withPoint = /^[+-]?(\d*|[1-9]\d{0,2}([,\s'’]\d{2,3})*[,\s'’]\d{3})(\.\d*)?(e[+-]?\d+)?$/i;
const withComma = /^[+-]?(\d*|[1-9]\d{0,2}([.\s'’]\d{3})+)(,\d+)?(e[+-]?\d+)?$/i;

export function takesNumber({ types }: Shape): boolean {
  return !types.includes('string') && (types.includes('number') || types.includes('integer'));
}

/** What does not convert is left as text, for the skill's validation to refuse. */
export function readerFor(param: Shape, notation: Notation): (cell: string) => unknown {
  const { types, choices } = param;
  if (takesNumber(param)) return (cell) => readNumber(cell, param, notation);
  if (choices.length > 0) return (cell) => readChoice(cell, choices);
  if (types.length === 0 || types.includes('string')) return (cell) => cell;
  if (types.includes('boolean')) return (cell) => readBoolean(cell) ?? coerce(cell, param);
  return (cell) => coerce(cell, param);
}

/** The decimal mark that these cells show, if some show one and none shows the other. */
export function decimalMarkOf(cells: string[]): DecimalMark | undefined {
  const marks = new Set<DecimalMark>();
  for (const number of cells.map(bareNumber)) {
    const fitsPoint = withPoint.test(number);
    if (fitsPoint !== withComma.test(number)) marks.add(fitsPoint ? '.' : ',');
  }
  return marks.size === 1 ? [...marks][0] : undefined;
}

function readNumber(cell: string, param: Shape, notation: Notation): unknown {
  if (/^\d{1,15}$/.test(cell)) return Number(cell);
  const number = bareNumber(cell);
  const byPoint = withPoint.test(number) ? number.replace(/[,\s'’]/g, '') : undefined;
  const byComma = withComma.test(number)
    ? number.replace(/[.\s'’]/g, '').replace(',', '.')
    : undefined;
  let plain = byPoint ?? byComma;
  if (byPoint && byComma && byPoint !== byComma) {
    const mark = notation.decimal ?? likelyMark(number, param, notation.separator);
    if (!mark) {
      const advice = 'Give --decimal point or --decimal comma';
      throw new AmbiguousCell(`"${cell}" is ambiguous: ${byPoint} or ${byComma}? ${advice}`);
    }
    plain = mark === '.' ? byPoint : byComma;
  }
  const value = coerce(plain ?? cell, param);
  return typeof value === 'string' ? cell : value;
}

/** For a number such as 1.234 or 1,234, in a table whose other numbers do not tell. */
function likelyMark(number: string, param: Shape, separator: string): DecimalMark | undefined {
  const hasPoint = number.includes('.');
  const mustBeWhole = !param.types.includes('number');
  if (mustBeWhole && !number.endsWith('000')) return hasPoint ? ',' : '.';
  // Semicolons are what spreadsheets write where the comma is the decimal mark.
  return hasPoint && separator !== ';' ? '.' : undefined;
}

/** Without a currency sign, and with a plain minus for an accountant's brackets. */
function bareNumber(cell: string): string {
  const bare = cell.replace(/\s*\p{Sc}\s*/u, '').trim();
  return bare.replace(/^\((.*)\)$/, '-$1').replace('−', '-');
}

function readBoolean(cell: string): boolean | undefined {
  const word = cell.trim().toLowerCase();
  if (truths.includes(word)) return true;
  return falsehoods.includes(word) ? false : undefined;
}

function readChoice(cell: string, choices: unknown[]): unknown {
  const exact = choices.find((choice) => String(choice) === cell);
  if (exact !== undefined) return exact;
  const word = cell.trim().toLowerCase();
  const alike = choices.filter((choice) => String(choice).toLowerCase() === word);
  return alike.length === 1 ? alike[0] : cell;
}
