import type { Cache } from '../core/cache.js';
import { statOf } from '../core/files.js';
import type { Header } from './header.js';
import { readHeader } from './read.js';

type Row = [name: string, stamp: number, header: Header];

const shardCount = 32;

/** The parsed headers of one folder's skills, in shards, so that a call among thousands of skills reads few of them. */
export class HeaderStore {
  private readonly shards = new Map<number, Map<string, Row>>();
  private readonly unsaved = new Set<number>();

  constructor(
    private readonly folder: string,
    private readonly cache: Cache | undefined,
  ) {}

  /** The header of a file: the stored one if the stamp still holds, else read anew. */
  get(file: string, stamp: number): Header {
    const number = shardOf(file);
    const shard = this.shards.get(number) ?? this.open(number);
    const name = file.slice(this.folder.length);
    const stored = shard.get(name);
    if (stored && Object.is(stored[1], stamp)) return stored[2];
    const header = readHeader(file);
    if (header.problem?.passing) return header;
    shard.set(name, [name, stamp, header]);
    // Saving waits for the code that is running now, which may be about to read thousands more.
    if (this.unsaved.size === 0) queueMicrotask(() => this.save());
    this.unsaved.add(number);
    return header;
  }

  private open(number: number): Map<string, Row> {
    const shard = new Map<string, Row>();
    for (const row of this.cache?.read<Row[]>('headers', `${number} ${this.folder}`) ?? [])
      shard.set(row[0], row);
    this.shards.set(number, shard);
    return shard;
  }

  private save(): void {
    for (const number of this.unsaved) {
      const present = [...(this.shards.get(number)?.values() ?? [])].filter(([name]) =>
        statOf(this.folder + name),
      );
      this.cache?.write('headers', `${number} ${this.folder}`, present);
    }
    this.unsaved.clear();
  }
}

function shardOf(file: string): number {
  let hash = 0;
  for (let at = Math.max(0, file.length - 24); at < file.length; at++)
    hash = (hash * 31 + file.charCodeAt(at)) % 1009;
  return hash % shardCount;
}
