// Finds a table's separator and its header, from the start of its text.
import { type Options, parse } from 'csv-parse/sync';
import type { Signature } from './signature.js';

export interface Dialect {
  separator: string;
  /** A space follows each separator, as people type it, and is no part of the cell. */
  isSpaced?: boolean;
}

export interface Layout extends Dialect {
  /** The records of the sample, blank ones included. */
  records: string[][];
  headerIndex: number;
  /** How many of the header's cells name a param. */
  matches: number;
  /** How many of the header's cells are filled. */
  width: number;
  /** The share of the rows below that have as many cells as the header. */
  regularity: number;
}

const separators = [',', ';', '\t', '|'];
const maxRowsAboveHeader = 30;
/** Excel reads a first line such as `sep=;`, and does not count it as a row. */
export const separatorLine: RegExp = /^"?sep=(.)"?[,;\t]*(\r\n|\n|\r)/i;

export function parserOptions({ separator, isSpaced = false }: Dialect): Options {
  return {
    delimiter: separator,
    record_delimiter: ['\r\r\n', '\r\n', '\n', '\r'],
    relax_column_count: true,
    relax_quotes: true,
    ltrim: isSpaced,
  };
}

export function isBlank(cell: string): boolean {
  return cell.trim() === '';
}

export function layoutOf(sample: string, signature: Signature, separator?: string): Layout {
  const candidates = separator ? [separator] : separators;
  const layouts = candidates.map((each) => layoutWith({ separator: each }, sample, signature));
  const best = layouts.reduce((a, b) => (scoreOf(b) > scoreOf(a) ? b : a));
  const [, ...laterHeaders] = best.records[best.headerIndex] ?? [];
  const isSpaced = best.width > 1 && laterHeaders.every((cell) => cell.startsWith(' '));
  if (!isSpaced || best.separator === '\t') return best;
  return layoutWith({ separator: best.separator, isSpaced }, sample, signature);
}

/** Params count most, then being a table at all, then its regularity, and last its width. */
function scoreOf({ matches, width, regularity }: Layout): number {
  return matches * 10 + (width > 1 ? 2 : 0) + regularity + width / 1000;
}

function layoutWith(dialect: Dialect, sample: string, signature: Signature): Layout {
  // A sample may end within quotes.
  const options = { ...parserOptions(dialect), skip_records_with_error: true, to: 1000 };
  const records = parse(sample, options) as string[][];
  const top = records.slice(0, maxRowsAboveHeader + 1);
  const matchCounts = top.map((cells) => {
    const params = cells.flatMap((cell) => signature.paramFor(cell.trim()) ?? []);
    return new Set(params).size;
  });
  const matches = Math.max(0, ...matchCounts);
  const headerIndex = matches > 0 ? matchCounts.indexOf(matches) : guessHeader(top);
  const header = records[headerIndex] ?? [];
  const below = records.slice(headerIndex + 1).filter((cells) => filledCount(cells) > 0);
  const regular = below.filter((cells) => cells.length === header.length);
  const regularity = regular.length / Math.max(1, below.length);
  return { ...dialect, records, headerIndex, matches, width: filledCount(header), regularity };
}

/** With no params to go by, a title is told from the header by having fewer cells than the rows. */
function guessHeader(records: string[][]): number {
  const counts = records.map(filledCount);
  const filled = counts.filter((count) => count > 0).sort((a, b) => a - b);
  const typical = filled[Math.floor(filled.length / 2)] ?? 0;
  const first = counts.findIndex((count) => count > typical / 2);
  const isSetApart = (index: number): boolean => counts[index + 1] === 0;
  if (typical > 1 && counts[first] === typical) return first;
  const aboveRows = counts.findIndex((count, index) => count > typical / 2 && !isSetApart(index));
  return aboveRows >= 0 && counts[aboveRows + 1] ? aboveRows : Math.max(0, first);
}

function filledCount(cells: string[]): number {
  return cells.filter((cell) => !isBlank(cell)).length;
}
