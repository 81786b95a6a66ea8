import { toJson } from '#core/data';
import { digestOf } from '#core/digest';
import type { Call } from '#kernel/context/context';
import type { Bookmark } from '../../tools/deadline.js';
import type { Task } from '../jobs/index.js';
import type { Steps } from '../store/index.js';
import type { Outcome } from './outcome.js';
import type { Placeholders } from './withheld.js';

/** What a durable run was started with. */
export interface Origin {
  /** It is 2 only if arguments are withheld. */
  version: 1 | 2;
  task: Task;
  /** The secret arguments, which `task` is without. The steps have placeholders for them. */
  withheld?: string[];
  /** From the project's root. */
  cwd: string;
}

/** A call that has finished. */
export interface StepRecord {
  /** Its place among the skill's calls in the order in which they were made, from 1. */
  position: number;
  /** Its place in the order in which they finished. */
  order: number;
  /** The `order` of the last call to finish before this one was made. */
  after: number;
  /** The skill and its arguments, for a person to read. */
  what: string;
  outcome: Outcome;
  /** For how long the skill had been doing its own work when it made the call, in milliseconds. */
  idle?: number;
  /**
   * It came after failures that are going to be tried again, so the skill may not ask for it next
   * time. `last` is the highest `order` at the time.
   */
  optional?: { failed: string[]; last: number };
}

export const originKey = 'origin';

/**
 * The stored steps of one run. A key is a path: the call's skill and arguments as a digest, with a
 * count to tell repeats apart, beneath the key of the call that it was made within.
 */
export class Log {
  /** By the path that they lie directly beneath. */
  private readonly levels = new Map<string, Map<string, unknown>>();

  constructor(
    private readonly steps: Pick<Steps, 'write'>,
    private readonly run: string,
    stored: [key: string, json: string][],
    private readonly placeholders: Placeholders,
  ) {
    for (const [key, json] of stored) this.beneath(pathOf(key)).set(key, placeholders.parse(json));
  }

  /** The records directly beneath a path. Whoever adds to the map must also `write` the record. */
  beneath<Value>(path: string): Map<string, Value> {
    if (!this.levels.has(path)) this.levels.set(path, new Map());
    return this.levels.get(path) as Map<string, Value>;
  }

  keysBeneath(path: string): string[] {
    return [...(this.levels.get(path)?.keys() ?? [])];
  }

  /** `undefined` removes a record. */
  write(records: [key: string, value: unknown][]): Promise<void> {
    const steps = records.map(([key, value]): [string, string | undefined] => [
      key,
      value === undefined ? undefined : this.placeholders.stringify(value),
    ]);
    return this.steps.write(this.run, steps);
  }
}

/** Gives the calls that are made beneath one path their keys. */
export class Place implements Bookmark {
  private readonly counts = new Map<string, number>();

  constructor(
    readonly log: Log,
    readonly path: string,
  ) {}

  keyFor(ref: string, args: unknown): string {
    const plainArgs = JSON.parse(toJson(args ?? {}));
    const digest = digestOf([ref, plainArgs]).slice(0, 20);
    const count = (this.counts.get(digest) ?? 0) + 1;
    this.counts.set(digest, count);
    return `${this.path}${digest}.${count}`;
  }

  /** The place of the calls that are made within the call that has this key. */
  within(key: string): Place {
    return new Place(this.log, `${key}/`);
  }

  /** When this call was first made, so that a wait which is resumed does not start over. */
  async firstMade({ entry, args }: Call): Promise<number> {
    const key = this.keyFor(entry.name, args);
    const waits = this.log.beneath<{ since: number }>(this.path);
    const recorded = waits.get(key);
    if (recorded) return recorded.since;
    const wait = { since: Date.now() };
    waits.set(key, wait);
    await this.log.write([[key, wait]]);
    return wait.since;
  }
}

function pathOf(key: string): string {
  return key.slice(0, key.lastIndexOf('/') + 1);
}
