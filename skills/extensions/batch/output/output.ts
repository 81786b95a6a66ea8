// Where a batch's results go: to a file that can be resumed, to standard output, or to its caller.
import fs from 'node:fs';
import { dirname, extname } from 'node:path';
import { SkillError } from 'agent-apps';
import { type Data, toJson } from '#core/data';
import { showPath, statOf } from '#core/files';
import { MiB } from '#core/limits';
import { printable } from '#core/text';
import { isTerminal, write } from '#kernel/log/output';
import type { Outcome } from '../row.js';
import { Checkpoint, checkpointOf } from './checkpoint.js';
import type { OutputFormat, Writer } from './format.js';
import { jsonLines, lineWriter } from './json-lines.js';
import { lockOutput } from './lock.js';
import { table } from './table.js';

export interface Output {
  /** The result that an earlier run has for these arguments. */
  earlier?(args: Data): Outcome | undefined;
  /** Hears of a row as soon as it has succeeded, before its turn to be written. */
  keep?(line: string): void;
  write(line: string): void;
  /** `isComplete` says that every row of the input has been written. */
  close(isComplete: boolean): void;
}

export interface FileOptions {
  skill: string;
  resume: boolean;
  cwd: string;
  warn(message: string): void;
}

const maxReturnedLength = 32 * MiB;
const separators: Record<string, string> = { '.csv': ',', '.tsv': '\t' };

export function standardOutput(): Output {
  const writer = lineWriter((text) => write(1, isTerminal(1) ? printable(text) : text));
  return { write: writer.write, close: writer.end };
}

export function listOutput(outcomes: Outcome[]): Output {
  let length = 0;
  return {
    write(line) {
      length += line.length;
      if (length > maxReturnedLength) {
        const message = `The results are over ${maxReturnedLength / MiB} MiB, too much to return`;
        throw new SkillError('LIMIT', message, { hint: 'Give a file as output.' });
      }
      outcomes.push(JSON.parse(line));
    },
    close() {},
  };
}

/** Whether a file is the output, or one of those that are kept beside it. */
export function belongsTo(output: string, file: string): boolean {
  if (!file.startsWith(output)) return false;
  return /^(\.\d+\.bak)?(\.lock|\.progress(\.new)?)?$/.test(file.slice(output.length));
}

export async function fileOutput(file: string, options: FileOptions): Promise<Output> {
  const stats = statOf(file);
  if (stats && !stats.isFile()) return deviceOutput(file);
  fs.mkdirSync(dirname(file), { recursive: true });
  if (stats) fs.accessSync(file, fs.constants.W_OK);
  const unlock = lockOutput(file);
  try {
    return await openLocked(file, options, unlock);
  } catch (error) {
    unlock();
    throw error;
  }
}

async function openLocked(file: string, options: FileOptions, unlock: () => void): Promise<Output> {
  const { skill, resume, cwd, warn } = options;
  const separator = separators[extname(file).toLowerCase()];
  const format = separator ? table(separator) : jsonLines;
  const hasResults = Boolean(statOf(file)?.size);
  const path = checkpointOf(file);
  if (!resume && (hasResults || statOf(path))) {
    const backup = showPath(setAside(file), cwd);
    warn(
      `The earlier ${showPath(file, cwd)} is now ${backup}. --resume would have gone on with it.`,
    );
  }
  if (!statOf(path)) {
    await Checkpoint.create(
      path,
      skill,
      resume && hasResults ? succeeded(file, format) : undefined,
    );
  }
  return new FileOutput(file, format, new Checkpoint(path, skill, format.keyOf), options, unlock);
}

class FileOutput implements Output {
  private readonly fd: number;
  private readonly writer: Writer;

  constructor(
    private readonly file: string,
    private readonly format: OutputFormat,
    private readonly checkpoint: Checkpoint,
    private readonly options: FileOptions,
    private readonly unlock: () => void,
  ) {
    this.fd = fs.openSync(file, 'a');
    fs.ftruncateSync(this.fd);
    this.writer = format.writerTo(this.fd);
  }

  earlier(args: Data): Outcome | undefined {
    return this.checkpoint.finished.take(args);
  }

  keep(line: string): void {
    this.checkpoint.add(line);
  }

  write(line: string): void {
    this.writer.write(line);
  }

  close(isComplete: boolean): void {
    try {
      this.writer.end();
      if (!isComplete) return;
      this.saveOrphans();
      fs.fsyncSync(this.fd);
      this.checkpoint.remove();
    } finally {
      fs.closeSync(this.fd);
      this.checkpoint.close();
      this.unlock();
    }
  }

  /** Results whose rows have left the input may have been costly, and the input may be wrong. */
  private saveOrphans(): void {
    const { finished } = this.checkpoint;
    if (finished.remaining === 0) return;
    const backup = freeBackupName(this.file);
    const fd = fs.openSync(backup, 'wx');
    const writer = this.format.writerTo(fd);
    for (const line of finished.untaken()) writer.write(`${line}\n`);
    writer.end();
    fs.closeSync(fd);
    const { cwd, warn } = this.options;
    const what = `Earlier results for rows that are no longer in the input (${finished.remaining})`;
    warn(`${what} are now in ${showPath(backup, cwd)}`);
  }
}

/** Such as `/dev/null` or a named pipe, beside which nothing is kept. */
function deviceOutput(file: string): Output {
  const fd = fs.openSync(file, 'w');
  const writer = jsonLines.writerTo(fd);
  return {
    write: writer.write,
    close() {
      writer.end();
      fs.closeSync(fd);
    },
  };
}

async function* succeeded(file: string, format: OutputFormat): AsyncGenerator<string> {
  for await (const outcome of format.read(file)) {
    if (!outcome.error) yield `${toJson(outcome)}\n`;
  }
}

/** The output is copied and not moved, so that it keeps its links and its permissions. */
function setAside(file: string): string {
  const backup = freeBackupName(file);
  if (statOf(file)) fs.copyFileSync(file, backup, fs.constants.COPYFILE_EXCL);
  if (statOf(checkpointOf(file))) fs.renameSync(checkpointOf(file), checkpointOf(backup));
  return backup;
}

function freeBackupName(file: string): string {
  for (let number = 1; ; number++) {
    const name = `${file}.${number}.bak`;
    if (!statOf(name) && !statOf(checkpointOf(name))) return name;
  }
}
