import { type CallEvent, type InvokeOptions, SkillError } from 'agent-apps';
import { own, toJson } from '#core/data';
import { shorten } from '#core/text';
import type { Call, Intercept } from '#kernel/context/context';
import { bookmarkSlot } from '../../tools/deadline.js';
import { Place, type StepRecord } from './log.js';
import { decode, failure, type Outcome, success } from './outcome.js';
import { Replay } from './replay.js';

type Make = Parameters<Intercept>[3];

/** The calls that one durable skill makes. */
export class Scope {
  private readonly records: Map<string, StepRecord>;
  private readonly replay: Replay;
  /** The key of each error and result that the skill has been given. Either may be the cause of its own failure. */
  private readonly keys = new Map<unknown, string>();
  private position = 0;
  /** The `order` of the last outcome that the skill was given, and the highest that any record has. */
  private given = 0;
  private highest = 0;
  private givenAtLastCall = 0;
  private givenAt = Date.now();
  private isOver = false;

  constructor(
    private readonly place: Place,
    private readonly call: Call,
    /** Ends the skill, which cannot catch it. */
    private readonly stop: (error: unknown) => void,
  ) {
    this.records = place.log.beneath(place.path);
    this.replay = new Replay(this.records, stop);
    for (const { order } of this.records.values()) this.highest = Math.max(this.highest, order);
  }

  readonly intercept: Intercept = async (ref, args, options, make) => {
    if (this.isOver) return make(options);
    const key = this.place.keyFor(ref, args);
    const [position, after, idle] = [++this.position, this.given, Date.now() - this.givenAt];
    this.givenAtLastCall = after;
    const known = this.records.get(key);
    if (known && !this.isOutdated(known)) return this.answer(key, known, options);
    const what = this.describe(ref, args);
    await this.replay.caughtUp(what);
    const { value, error, outcome } = await this.attempt(key, ref, options, make);
    // A call that ends because the run does has not finished.
    if (!this.isOver && !(error && this.call.isAborted))
      await this.record(key, { position, after, idle, what, outcome, order: ++this.highest });
    return this.deliver(key, value, error);
  };

  /** With an error, the failures that led to it are forgotten, so that resuming tries them again. */
  async end(error?: unknown): Promise<void> {
    this.isOver = true;
    this.replay.close();
    if (error === undefined || this.call.isAborted || own(error, 'code') === 'STALE') return;
    const blamed = new Set(causesOf(error).map((cause) => this.keys.get(cause)));
    const failed = [...this.records].filter(
      ([key, { outcome, order }]) =>
        blamed.has(key) || (outcome.error && order > this.givenAtLastCall),
    );
    const first = Math.min(...failed.map(([, { order }]) => order));
    const later = [...this.records].filter(([, { after }]) => after >= first);
    const waits = failed.flatMap(([key]) => [...(this.place.log.peek(`${key}/`)?.keys() ?? [])]);
    const optional = { failed: failed.map(([key]) => key), last: this.highest };
    await this.place.log.write([
      ...later.map(([key, record]): [string, unknown] => [key, { ...record, optional }]),
      ...[...failed.map(([key]) => key), ...waits].map((key): [string, unknown] => [
        key,
        undefined,
      ]),
    ]);
  }

  /** What followed a failure no longer holds once the skill, past that failure, has done something new. */
  private isOutdated({ optional }: StepRecord): boolean {
    if (!optional) return false;
    return [...this.records].some(
      ([key, { order }]) =>
        order > optional.last && order <= this.given && !optional.failed.includes(key),
    );
  }

  private async answer(
    key: string,
    record: StepRecord,
    options: InvokeOptions | undefined,
  ): Promise<unknown> {
    await this.replay.turnOf(key, record);
    for (const event of record.outcome.usage ?? []) options?.onEvent?.(event);
    const { value, error } = decode(record.outcome);
    return this.deliver(key, value, error);
  }

  private deliver(key: string, value: unknown, error: unknown): unknown {
    this.given = Math.max(this.given, this.records.get(key)?.order ?? 0);
    this.givenAt = Date.now();
    this.keys.set(error ?? value, key);
    if (error) throw error;
    return value;
  }

  private async attempt(
    key: string,
    ref: string,
    options: InvokeOptions | undefined,
    make: Make,
  ): Promise<{ value?: unknown; error?: SkillError; outcome: Outcome }> {
    const usage: CallEvent[] = [];
    const onEvent = (event: CallEvent): void => {
      if (event.type === 'usage') usage.push(event);
      options?.onEvent?.(event);
    };
    const prepare = (made: Call): unknown =>
      bookmarkSlot.set(made, new Place(this.place.log, `${key}/`));
    try {
      const value = await make({ ...options, onEvent }, prepare);
      return {
        value,
        outcome: { ...success(value, ref), usage: usage.length > 0 ? usage : undefined },
      };
    } catch (error) {
      if (!(error instanceof SkillError)) throw error;
      return { error, outcome: { ...failure(error), usage } };
    }
  }

  /** Going on past a step that is not stored would repeat it after a crash. */
  private async record(key: string, record: StepRecord): Promise<void> {
    // The skill may go on to change the value that it is given.
    this.records.set(key, record.outcome.error ? record : JSON.parse(JSON.stringify(record)));
    await this.place.log.write([[key, record]]).catch((error) => {
      this.stop(error);
      return new Promise(() => {});
    });
  }

  private describe(ref: string, args: unknown): string {
    return shorten(
      this.call.host.logger.secrets.maskText(`${ref} ${toJson(args ?? {}).slice(0, 1000)}`),
      200,
    );
  }
}

function causesOf(error: unknown, depth = 0): unknown[] {
  if (typeof error === 'string') return [error];
  if (typeof error !== 'object' || error === null || depth > 10) return [];
  const inner = Array.isArray(error) ? error : [own(error, 'cause'), own(error, 'errors')];
  return [error, ...inner.flatMap((cause) => causesOf(cause, depth + 1))];
}
