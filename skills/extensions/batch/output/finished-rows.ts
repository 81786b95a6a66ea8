import { type Data, tryJson } from '#core/data';
import type { Outcome } from '../row.js';
import type { LineReader } from './line-file.js';

/** Gives the same text for the arguments of rows that count as the same. */
export type KeyOf = (args: Data) => string;

const none = -1;

/**
 * The rows that earlier runs have finished, found by their arguments wherever they now stand in the
 * input. It is a hash table of offsets in typed arrays, as a `Map` of a million rows would not fit.
 */
export class FinishedRows {
  /** How many have not been taken. */
  remaining = 0;
  private readonly offsets: Uint32Array | Float64Array;
  private readonly hashes: Int32Array;
  private readonly firstInBucket: Int32Array;
  private readonly nextInBucket: Int32Array;

  constructor(
    private readonly reader: LineReader,
    from: number,
    private readonly keyOf: KeyOf,
  ) {
    let capacity = 1;
    for (const _ of reader.lines(from)) capacity++;
    this.offsets = reader.end < 2 ** 32 ? new Uint32Array(capacity) : new Float64Array(capacity);
    this.hashes = new Int32Array(capacity);
    this.nextInBucket = new Int32Array(capacity);
    this.firstInBucket = new Int32Array(Math.ceil(capacity / 2)).fill(none);
    for (const [line, offset] of reader.lines(from)) {
      const outcome = tryJson(line) as Outcome | undefined;
      if (!outcome?.args) continue;
      this.offsets[this.remaining] = offset;
      this.hashes[this.remaining++] = hashOf(keyOf(outcome.args));
    }
    // Linking backwards has rows with the same arguments taken in their old order.
    for (let index = this.remaining - 1; index >= 0; index--) {
      const bucket = this.bucketOf(this.hashes[index] as number);
      this.nextInBucket[index] = this.firstInBucket[bucket] as number;
      this.firstInBucket[bucket] = index;
    }
  }

  /** Each is given once, so a row that the input has twice needs two results. */
  take(args: Data): Outcome | undefined {
    if (this.remaining === 0) return undefined;
    const key = this.keyOf(args);
    const hash = hashOf(key);
    const bucket = this.bucketOf(hash);
    let previous = none;
    for (let index = this.firstInBucket[bucket] as number; index !== none; ) {
      const next = this.nextInBucket[index] as number;
      const outcome: Outcome | false = this.hashes[index] === hash && JSON.parse(this.line(index));
      if (outcome && this.keyOf(outcome.args) === key) {
        if (previous === none) this.firstInBucket[bucket] = next;
        else this.nextInBucket[previous] = next;
        this.remaining--;
        return outcome;
      }
      previous = index;
      index = next;
    }
    return undefined;
  }

  /** The lines of those that have not been taken, in their old order. */
  *untaken(): Generator<string> {
    const isUntaken = new Uint8Array(this.offsets.length);
    for (let index of this.firstInBucket) {
      for (; index !== none; index = this.nextInBucket[index] as number) isUntaken[index] = 1;
    }
    for (const [index, flag] of isUntaken.entries()) if (flag) yield this.line(index);
  }

  private line(index: number): string {
    return this.reader.lineAt(this.offsets[index] as number) as string;
  }

  private bucketOf(hash: number): number {
    return (hash >>> 0) % this.firstInBucket.length;
  }
}

/** FNV-1a. */
function hashOf(key: string): number {
  let hash = 0x811c9dc5 | 0;
  for (let index = 0; index < key.length; index++) {
    hash = Math.imul(hash ^ key.charCodeAt(index), 0x01000193);
  }
  return hash;
}
