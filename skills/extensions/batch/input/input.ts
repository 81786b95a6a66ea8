// Decides what `--input` is, and opens it as rows.
import fs from 'node:fs';
import { extname } from 'node:path';
import type { Readable } from 'node:stream';
import { tryJson } from '#core/data';
import { statOf } from '#core/files';
import { type Env, resolvePath } from '#core/home';
import { KiB } from '#core/limits';
import { badInput, type Row, type Rows } from '../row.js';
import type { DecimalMark } from './cells.js';
import { type FileOptions, fileRows, filesBelow, filesMatching, globBase } from './files.js';
import { jsonLinesRows, jsonRows, plainRows } from './json.js';
import { layoutOf, separatorLine } from './layout.js';
import { tableRows } from './table.js';
import { decode, Text } from './text.js';

export type Format = 'csv' | 'tsv' | 'json' | 'jsonl' | 'lines' | 'files';

export interface InputOptions extends FileOptions {
  env: Env;
  format?: Format;
  encoding?: string;
  separator?: string;
  decimal?: DecimalMark;
  /** Whether a file is one that this batch writes, which no glob may match. */
  isOutput(path: string): boolean;
}

export interface Input {
  rows: Rows;
  /** The number of rows in all, as far as it can be told from those read so far. */
  estimateTotal(): number | undefined;
  close(): void;
}

const formatsByExtension: Record<string, Format> = {
  '.csv': 'csv',
  '.tsv': 'tsv',
  '.json': 'json',
  '.jsonl': 'jsonl',
  '.ndjson': 'jsonl',
};
/** A shell may have turned a glob into the one file that it matches. */
const documentName = /\.(md|html?|pdf|png|jpe?g|gif|webp)$/i;
/** The rows of larger pieces would outlive the young heap, and memory would grow. */
const pieceBytes = 8 * KiB;

export async function openInput(input: string, options: InputOptions): Promise<Input> {
  if (input === '-') {
    const stats = fs.fstatSync(0, { bigint: true });
    const size = stats.isFile() ? Number(stats.size) : undefined;
    return openStream(process.stdin, 'Standard input', size, options);
  }
  const file = resolvePath(options.cwd, input, options.env);
  const base = statOf(file) ? undefined : globBase(input);
  await options.assertReadable(base === undefined ? input : base || '.');
  if (base !== undefined) {
    const pattern = input.startsWith('~') ? file : input;
    return openFiles(filesMatching(pattern, options.cwd), input, options);
  }
  const stats = statOf(file);
  if (!stats) throw badInput(`There is no file ${input}`);
  if (stats.isDirectory()) return openFiles(filesBelow(input, '*', options.cwd), input, options);
  const isDocument = options.format ? options.format === 'files' : documentName.test(input);
  if (isDocument) return openFiles([input], input, options);
  const format = options.format ?? formatsByExtension[extname(input).toLowerCase()];
  const stream = fs.createReadStream(file, { highWaterMark: pieceBytes });
  return openStream(stream, input, stats.size || undefined, { ...options, format });
}

export function openFiles(matches: string[], name: string, options: InputOptions): Input {
  const paths = matches.filter((path) => !options.isOutput(path));
  if (paths.length === 0) throw badInput(`No file matches ${name}`);
  return { rows: fileRows(paths, options), estimateTotal: () => paths.length, close() {} };
}

async function openStream(
  stream: Readable,
  name: string,
  size: number | undefined,
  options: InputOptions,
): Promise<Input> {
  let bytesRead = 0;
  let rowsRead = 0;
  let total: number | undefined;

  async function* chunks(): AsyncGenerator<Buffer> {
    for await (const chunk of stream) {
      bytesRead += chunk.length;
      yield chunk;
    }
  }

  const text = new Text(decode(chunks(), { ...options, name }));

  async function* rows(): Rows {
    const groups = await rowsOf(text, name, options);
    // The rows of a short input are all read first, so that their number is exact.
    for await (const group of text.isWhole ? gathered(groups) : groups) {
      rowsRead += group.length;
      if (size) total = Math.round((rowsRead * size) / bytesRead);
      yield group;
    }
    total = rowsRead;
  }

  return { rows: rows(), estimateTotal: () => total, close: () => stream.destroy() };
}

/** All the rows as one group. Those before a fault are still given. */
async function* gathered(groups: Rows): Rows {
  let all: Row[] = [];
  try {
    for await (const group of groups) all = all.concat(group);
  } finally {
    yield all;
  }
}

async function rowsOf(text: Text, name: string, options: InputOptions): Promise<Rows> {
  const { signature } = options;
  await text.fillSample((sample) => /\S.*[\r\n]/.test(sample));
  const format = jsonFormatOf(text.sample, options.format) ?? options.format;
  if (format === 'json') return jsonRows(text, signature, name);
  if (format === 'jsonl' || text.sample.trim() === '') return jsonLinesRows(text, signature);
  if (format === 'lines') return plainRows(text, signature);

  await text.fillSample((sample) => /\S.*[\r\n]+\S.*[\r\n]/.test(sample));
  const [declaration = '', declared] = separatorLine.exec(text.sample) ?? [];
  text.sample = text.sample.slice(declaration.length);
  const separator = options.separator?.replace(/^(\\t|tab)$/, '\t') ?? declared;
  const layout = layoutOf(text.sample, signature, separator);
  const looksLikeTable = layout.matches > 0 || (layout.width > 1 && layout.regularity === 1);
  if (!format && !separator && !looksLikeTable && signature.soleParam) {
    return plainRows(text, signature);
  }
  return tableRows(text, layout, { ...options, name });
}

/** Files of JSON are often named for the other kind, so the content has the last word. */
function jsonFormatOf(sample: string, named: Format | undefined): Format | undefined {
  if (named && !named.startsWith('json')) return undefined;
  const [first = '', second] = sample.trim().split(/[\r\n]+/, 2);
  if (/^\s*\[\s*([{["\d\]-]|$)/.test(sample)) {
    const isListPerLine = second !== undefined && tryJson(first) !== undefined;
    return isListPerLine ? 'jsonl' : 'json';
  }
  if (!first.startsWith('{')) return undefined;
  const hasObjectPerLine = tryJson(first) !== undefined || second?.startsWith('{');
  return hasObjectPerLine ? 'jsonl' : 'json';
}
