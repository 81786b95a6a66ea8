import type { Cache } from '../core/cache.js';
import { statOf } from '../core/files.js';
import type { Header } from './header.js';
import { readHeader } from './read.js';

interface Row {
  /** The file's path below the folder. */
  name: string;
  stamp: number;
  header: Header;
}

const shardCount = 32;

/**
 * The parsed headers of one folder's skills, in shards, so that a call among thousands of skills
 * reads few of them.
 */
export class HeaderStore {
  private readonly shards = new Map<number, Map<string, Row>>();
  private readonly unsavedShards = new Set<number>();

  constructor(
    private readonly folder: string,
    private readonly cache: Cache | undefined,
  ) {}

  /** The header of a file: the stored one if the stamp still holds, else read anew. */
  get(file: string, stamp: number): Header {
    const shardId = shardOf(file);
    const shard = this.shards.get(shardId) ?? this.open(shardId);
    const name = file.slice(this.folder.length);
    const row = shard.get(name);
    if (row && Object.is(row.stamp, stamp)) return row.header;
    const header = readHeader(file);
    if (header.problem?.transient) return header;
    shard.set(name, { name, stamp, header });
    // Saving waits for the code that is running now, which may be about to read thousands more.
    if (this.unsavedShards.size === 0) queueMicrotask(() => this.save());
    this.unsavedShards.add(shardId);
    return header;
  }

  private open(shardId: number): Map<string, Row> {
    const rows = this.cache?.read<Row[]>('headers', this.keyOf(shardId)) ?? [];
    const shard = new Map<string, Row>();
    for (const row of rows) shard.set(row.name, row);
    this.shards.set(shardId, shard);
    return shard;
  }

  private save(): void {
    for (const shardId of this.unsavedShards) {
      const rows = [...(this.shards.get(shardId)?.values() ?? [])];
      const rowsWithFiles = rows.filter(({ name }) => statOf(this.folder + name));
      this.cache?.write('headers', this.keyOf(shardId), rowsWithFiles);
    }
    this.unsavedShards.clear();
  }

  private keyOf(shardId: number): string {
    return `${shardId} ${this.folder}`;
  }
}

/** Hashes the end of a path, which is where the paths of one folder differ. */
function shardOf(file: string): number {
  let hash = 0;
  for (let at = Math.max(0, file.length - 24); at < file.length; at++) {
    hash = (hash * 31 + file.charCodeAt(at)) % 1009;
  }
  return hash % shardCount;
}
