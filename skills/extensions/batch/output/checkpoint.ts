// The file beside the output that has each row as soon as it has succeeded, in whatever order.
// While it exists it alone says what is finished, so the output can be written anew at any time.
import fs from 'node:fs';
import { own, tryJson } from '#core/data';
import { badInput } from '../row.js';
import { FinishedRows, type KeyOf } from './finished-rows.js';
import { BufferedWriter, LineReader, writeAll } from './line-file.js';

const version = 1;

export function checkpointOf(output: string): string {
  return `${output}.progress`;
}

export class Checkpoint {
  readonly finished: FinishedRows;
  private readonly fd: number;

  /** The file appears whole or not at all. `lines` are the rows that are finished already. */
  static async create(path: string, skill: string, lines?: AsyncIterable<string>): Promise<void> {
    const draft = `${path}.new`;
    fs.rmSync(draft, { force: true });
    const fd = fs.openSync(draft, 'wx');
    const writer = new BufferedWriter((text) => writeAll(fd, text));
    try {
      writer.write(`${JSON.stringify({ version, skill })}\n`);
      for await (const line of lines ?? []) writer.write(line);
      writer.flush();
      if (lines) fs.fsyncSync(fd);
      fs.renameSync(draft, path);
    } finally {
      writer.flush();
      fs.closeSync(fd);
      fs.rmSync(draft, { force: true });
    }
  }

  constructor(
    private readonly path: string,
    skill: string,
    keyOf: KeyOf,
  ) {
    this.fd = fs.openSync(path, 'a+');
    try {
      const reader = new LineReader(this.fd);
      assertHeader(tryJson(reader.lineAt(0) ?? ''), skill, path);
      this.finished = new FinishedRows(reader, reader.end, keyOf);
      // The next row must not be joined to a torn one.
      fs.ftruncateSync(this.fd, reader.end);
    } catch (error) {
      this.close();
      throw error;
    }
  }

  add(line: string): void {
    writeAll(this.fd, line);
  }

  close(): void {
    fs.closeSync(this.fd);
  }

  remove(): void {
    fs.rmSync(this.path, { force: true });
  }
}

function assertHeader(header: unknown, skill: string, path: string): void {
  const hint = 'Give another --output, or leave out --resume to start again.';
  if (own(header, 'version') !== version) {
    throw badInput(`${path} is not a record of progress that this release can read`, hint);
  }
  if (own(header, 'skill') !== skill) {
    throw badInput(`${path} has the results of ${own(header, 'skill')}, not of ${skill}`, hint);
  }
}
