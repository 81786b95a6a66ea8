import type { Outcome } from '../row.js';
import type { KeyOf } from './finished-rows.js';

/** Takes the lines of a batch, each the JSON of an `Outcome`, in the input's order. */
export interface Writer {
  write(line: string): void;
  end(): void;
}

/** How an output file is written, and read back for `--resume`. */
export interface OutputFormat {
  keyOf: KeyOf;
  writerTo(fd: number): Writer;
  /** Throws if the file is not the output of a batch. A torn last row is left out. */
  read(file: string): AsyncIterable<Outcome>;
}
