import { type Data, isMap, own, tryJson } from '#core/data';
import { linesOf } from '../input/text.js';
import { badInput, type Outcome } from '../row.js';
import type { OutputFormat, Writer } from './format.js';
import { BufferedWriter, readPieces, writeAll } from './line-file.js';

const lineStart = '{"args":';

export const jsonLines: OutputFormat = {
  keyOf,
  writerTo: (fd) => lineWriter((text) => writeAll(fd, text)),
  read,
};

export function lineWriter(send: (text: string) => void): Writer {
  const buffer = new BufferedWriter(send);
  return { write: (line) => buffer.write(line), end: () => buffer.flush() };
}

/** Columns may have been moved since. */
function keyOf(args: Data): string {
  const names = Object.keys(args).sort();
  return JSON.stringify(names.map((name) => [name, args[name]]));
}

async function* read(file: string): AsyncGenerator<Outcome> {
  let number = 0;
  for await (const lines of linesOf(readPieces(file))) {
    for (const line of lines) {
      number++;
      const outcome = tryJson(line.trim());
      const isTorn = outcome === undefined && lineStart.startsWith(line.slice(0, lineStart.length));
      if (isMap(own(outcome, 'args'))) yield outcome as Outcome;
      else if (!isTorn) throw badInput(`${file}, line ${number}: this is not a result to resume`);
    }
  }
}
