import { Parser } from 'csv-parse';
import { type Data, isUnsafeKey } from '#core/data';
import { codeOf, messageOf } from '#core/errors';
import { shorten } from '#core/text';
import { badInput, type Row } from '../row.js';
import {
  AmbiguousCell,
  type DecimalMark,
  decimalMarkOf,
  type Notation,
  readerFor,
  takesNumber,
} from './cells.js';
import { type Dialect, isBlank, type Layout, parserOptions } from './layout.js';
import type { Signature } from './signature.js';
import { maxRowLength } from './text.js';

export interface TableOptions {
  name: string;
  signature: Signature;
  decimal?: DecimalMark;
  warn(message: string): void;
}

const totalLabel = /^\s*(grand )?(total|sum|summe|gesamt)\s*:?\s*$/i;

interface Column {
  name: string;
  read(cell: string): unknown;
  /** An empty cell is an empty text. Otherwise it is no argument, so that a default applies. */
  keepsBlank: boolean;
  /** The skill would refuse it, so it goes only to the output. */
  isWithheld: boolean;
}

export async function* tableRows(
  text: AsyncIterable<string>,
  layout: Layout,
  options: TableOptions,
): AsyncGenerator<Row[]> {
  const columns = columnsOf(layout, options);
  const withheld = columns.filter((column) => column.isWithheld).map(({ name }) => name);
  let number = 0;
  let lastCells: string[] = [];
  try {
    for await (const records of recordsOf(text, layout)) {
      const rows: Row[] = [];
      for (const cells of records) {
        number++;
        if (number <= layout.headerIndex + 1 || cells.every(isBlank)) continue;
        lastCells = cells;
        rows.push(withholding(rowOf(cells, columns, number), withheld));
      }
      yield rows;
    }
    if (totalLabel.test(lastCells[0] ?? '')) {
      options.warn(`The last row starts with "${lastCells[0]}", and was run like the others`);
    }
  } catch (error) {
    if (!codeOf(error)?.startsWith('CSV_')) throw error;
    const isUnclosed = /QUOTE_NOT_CLOSED|MAX_RECORD_SIZE/.test(codeOf(error) ?? '');
    const cause = isUnclosed ? 'a quote is opened and never closed' : messageOf(error);
    throw badInput(`${options.name}, row ${number + 1}: ${cause}`);
  }
}

/** The records before a fault are all given before it is thrown. */
export async function* recordsOf(
  text: AsyncIterable<string>,
  dialect: Dialect,
): AsyncGenerator<string[][]> {
  const records: string[][] = [];
  const parser = new Parser({ ...parserOptions(dialect), max_record_size: maxRowLength });
  // Records are taken as they are made, since a stream drops what it holds when it fails.
  parser.push = (record: string[] | null): boolean => record === null || records.push(record) > 0;
  parser.on('error', () => {});
  for await (const piece of text) {
    const fault = await new Promise((resolve) => parser.write(piece, resolve));
    yield records.splice(0);
    if (fault) throw fault;
  }
  const fault = await new Promise((resolve) => parser.end(resolve as () => void));
  yield records;
  if (fault) throw fault;
}

function rowOf(cells: string[], columns: Column[], number: number): Row {
  const args: Data = {};
  const row: Row = { place: `row ${number}`, args };
  for (const [index, cell] of cells.entries()) {
    const column = columns[index];
    if (isBlank(cell) && !column?.keepsBlank) continue;
    if (!column) {
      const counts = `it has ${cells.length} cells, and the header has ${columns.length}`;
      row.fault = `${counts}. A cell that holds the separator needs quotes`;
      break;
    }
    try {
      args[column.name] = column.read(cell);
    } catch (error) {
      if (!(error instanceof AmbiguousCell)) throw error;
      args[column.name] = cell;
      row.fault = `in the column ${column.name}, ${error.message}`;
    }
  }
  return row;
}

function withholding(row: Row, names: string[]): Row {
  if (names.length === 0) return row;
  const entries = Object.entries(row.args).filter(([name]) => !names.includes(name));
  return { ...row, callArgs: Object.fromEntries(entries) };
}

function columnsOf(layout: Layout, options: TableOptions): Column[] {
  const { signature, warn } = options;
  const { params, required, entry } = signature;
  const headers = (layout.records[layout.headerIndex] ?? []).map((cell) => cell.trim());
  const names = namesOf(headers, layout, options);
  const notation = notationOf(names, layout, options);
  const columns = names.map((name, index): Column => {
    const param = params.property(name);
    const isParam = signature.names.includes(name);
    const isRequiredText = required.includes(name) && param.types.includes('string');
    return {
      name,
      read: readerFor(param, notation),
      keepsBlank: isRequiredText || (headers[index] !== '' && (!isParam || !entry.params)),
      isWithheld: params.closed && !params.propertyNames.includes(name),
    };
  });
  const unused = headers.filter((header, index) => header && columns[index]?.isWithheld);
  if (unused.length > 0) {
    warn(`${entry.name} has no param for these columns, which are only copied: ${list(unused)}`);
  }
  const above = layout.records.slice(0, layout.headerIndex).flat();
  if (layout.matches === 0 && !above.every(isBlank)) {
    warn(`Row ${layout.headerIndex + 1} is taken for the header, and what is above it for a title`);
  }
  return columns;
}

function namesOf(headers: string[], layout: Layout, options: TableOptions): string[] {
  const { signature } = options;
  const where = `${options.name}, row ${layout.headerIndex + 1}`;
  const names: string[] = [];
  for (const [index, header] of headers.entries()) {
    const param = signature.paramFor(header);
    const name = param ?? header;
    const isRepeated = names.includes(name);
    if (isRepeated && (param || signature.names.length === 0)) {
      const numbers = `${names.indexOf(name) + 1} and ${index + 1}`;
      const message = `${where}: the columns ${numbers} are both called ${name}`;
      throw badInput(message, 'Rename or remove one of them.');
    }
    const needsNumber = name === '' || isRepeated || isUnsafeKey(name);
    names.push(needsNumber ? `${name || 'column'}_${index + 1}` : name);
  }
  const missing = signature.required.filter((name) => !names.includes(name));
  if (missing.length > 0) {
    const needs = `${signature.entry.name} needs a column for ${missing.join(', ')}`;
    const hint = 'Name each column after its param, or give a value for all rows with --args.';
    throw badInput(`${where}: ${needs}, and the header has ${list(headers)}`, hint);
  }
  return names;
}

function notationOf(names: string[], layout: Layout, options: TableOptions): Notation {
  const { records, headerIndex, separator } = layout;
  const isNumeric = names.map((name) => takesNumber(options.signature.params.property(name)));
  const cells = records
    .slice(headerIndex + 1)
    .flatMap((record) => record.filter((_, index) => isNumeric[index]));
  return { decimal: options.decimal ?? decimalMarkOf(cells), separator };
}

function list(headers: string[]): string {
  return shorten(headers.map((header) => JSON.stringify(header)).join(', '), 300);
}
