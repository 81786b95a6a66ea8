// Results as a table: the arguments, then `result` or a column for each of its fields, then
// `error`.
import fs from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { stringify } from 'csv-stringify/sync';
import { type Data, isMap } from '#core/data';
import { codeOf } from '#core/errors';
import { recordsOf } from '../input/table.js';
import { badInput, type Outcome } from '../row.js';
import type { OutputFormat, Writer } from './format.js';
import { BufferedWriter, LineReader, readPieces, writeAll } from './line-file.js';

const formulaStart = /^(\s*[=+\-@＝＋－＠]|[\t\r])/;
const negativeNumber = /^-\d+([.,]\d+)?(e[+-]?\d+)?$/i;
/** An argument with such a name gets `args.` before it. */
const reservedName = /^(error$|result$|result\.|args\.)/;
/** A spreadsheet may split at any of these, and the piece after one could be a formula. */
const needsQuotes = /[,;\t\r\n]/;

export function table(separator: string): OutputFormat {
  return {
    keyOf,
    writerTo: (fd) => new TableWriter(fd, separator),
    read: (file) => read(file, separator),
  };
}

/** A cell that no spreadsheet takes for a formula. A second pass leaves it as it is. */
function cellOf(value: unknown): string {
  if (value === undefined || value === null) return '';
  if (typeof value !== 'string') return JSON.stringify(value);
  return formulaStart.test(value) && !negativeNumber.test(value) ? `'${value}` : value;
}

/** A table keeps no types, so rows are the same if their cells are. */
function keyOf(args: Data): string {
  const cells = Object.entries(args).map(([name, value]) => [cellOf(name), cellOf(value)]);
  return JSON.stringify(cells.filter(([, cell]) => cell !== '').sort());
}

function cellsOf({ args, result, error }: Outcome): Map<string, string> {
  const cells = new Map<string, string>();
  for (const [name, value] of Object.entries(args)) {
    cells.set(reservedName.test(name) ? `args.${name}` : cellOf(name), cellOf(value));
  }
  if (isMap(result)) {
    for (const [name, value] of Object.entries(result)) cells.set(`result.${name}`, cellOf(value));
  } else if (!error) {
    cells.set('result', cellOf(result));
  }
  cells.set('error', error ? `${error.code}: ${error.message}` : '');
  return cells;
}

function rankOf(column: string): number {
  if (column === 'error') return 2;
  return /^result($|\.)/.test(column) ? 1 : 0;
}

/**
 * The header comes from the first row, so that the table can be watched as it grows. If later rows
 * bring more columns, it is written again at the end, from a copy of the lines.
 */
class TableWriter implements Writer {
  private readonly columns = new Set<string>();
  private header: string[] = [];
  private readonly copyFd = openScratchFile();
  private readonly lines = new BufferedWriter((text) => {
    writeAll(this.copyFd, text);
    this.writeRows(text);
  });

  constructor(
    private readonly fd: number,
    private readonly separator: string,
  ) {}

  write(line: string): void {
    this.lines.write(line);
  }

  end(): void {
    try {
      this.lines.flush();
      if (this.columns.size > this.header.length) this.rewrite();
    } finally {
      fs.closeSync(this.copyFd);
    }
  }

  private rewrite(): void {
    fs.ftruncateSync(this.fd);
    this.header = [];
    const lines = new BufferedWriter((text) => this.writeRows(text));
    for (const [line] of new LineReader(this.copyFd).lines()) lines.write(`${line}\n`);
    lines.flush();
  }

  private writeRows(lines: string): void {
    const records: string[][] = [];
    for (const line of lines.slice(0, -1).split('\n')) {
      const cells = cellsOf(JSON.parse(line));
      for (const column of cells.keys()) this.columns.add(column);
      if (this.header.length === 0) {
        this.header = [...this.columns].sort((a, b) => rankOf(a) - rankOf(b));
        records.push(this.header);
      }
      records.push(this.header.map((column) => cells.get(column) ?? ''));
    }
    writeAll(this.fd, stringify(records, { delimiter: this.separator, quoted_match: needsQuotes }));
  }
}

/** It has no name, so that nothing is left behind however the process ends. */
function openScratchFile(): number {
  const path = join(tmpdir(), `agent-apps-${crypto.randomUUID()}`);
  const fd = fs.openSync(path, 'wx+', 0o600);
  fs.rmSync(path);
  return fd;
}

async function* read(file: string, separator: string): AsyncGenerator<Outcome> {
  let header: string[] | undefined;
  try {
    for await (const records of recordsOf(markedText(file), { separator })) {
      for (const cells of records) {
        if (!header) header = checkedHeader(cells, file);
        // The last cell is the error, so a row that is torn is either short or has failed.
        else if (cells.length === header.length && !cells.at(-1)) yield outcomeOf(cells, header);
      }
    }
  } catch (error) {
    if (codeOf(error) !== 'CSV_QUOTE_NOT_CLOSED') throw error;
  }
}

/** The mark lands in the last cell of a row that has lost its end, which then looks failed. */
async function* markedText(file: string): AsyncGenerator<string> {
  yield* readPieces(file);
  yield 'torn';
}

function checkedHeader(cells: string[], file: string): string[] {
  if (cells.at(-1) === 'error') return cells.map((cell) => cell.replace(/^\ufeff/, ''));
  throw badInput(`${file} has no results to resume: its last column is not "error"`);
}

function outcomeOf(cells: string[], header: string[]): Outcome {
  const entries = header.map((column, index) => [column, cells[index] as string] as const);
  const args = entries
    .filter(([column]) => rankOf(column) === 0)
    .map(([column, cell]) => [column.replace(/^args\./, ''), cell]);
  const fields = entries
    .filter(([column]) => column.startsWith('result.'))
    .map(([column, cell]) => [column.slice('result.'.length), cell]);
  const whole = cells[header.indexOf('result')];
  const result = whole || fields.length === 0 ? whole : Object.fromEntries(fields);
  return { args: Object.fromEntries(args), result };
}
