import { type CallEvent, type InvokeOptions, SkillError } from 'agent-apps';
import { own, toJson } from '#core/data';
import { causesOf } from '#core/errors';
import { shorten } from '#core/text';
import type { Call, Intercept } from '#kernel/context/context';
import { bookmarkSlot } from '../../tools/deadline.js';
import type { Place, StepRecord } from './log.js';
import { failure, type Outcome, revive, success } from './outcome.js';
import { Replay } from './replay.js';

type MakeCall = Parameters<Intercept>[3];

/** The calls that one durable skill makes. */
export class Scope {
  private readonly records: Map<string, StepRecord>;
  private readonly replay: Replay;
  /**
   * The key of each error and result that the skill has been given. Either may be the cause of its
   * own failure.
   */
  private readonly keys = new Map<unknown, string>();
  private position = 0;
  /** The highest `order` that any record has. */
  private highestOrder = 0;
  /** The highest `order` among the outcomes that the skill has been given. */
  private deliveredOrder = 0;
  private deliveredOrderAtLastCall = 0;
  private deliveredAt = Date.now();
  private isOver = false;

  constructor(
    private readonly place: Place,
    private readonly call: Call,
    /** Ends the skill with an error that it cannot catch. */
    private readonly stop: (error: unknown) => void,
  ) {
    this.records = place.log.beneath(place.path);
    this.replay = new Replay(this.records, stop);
    for (const { order } of this.records.values()) {
      this.highestOrder = Math.max(this.highestOrder, order);
    }
  }

  readonly intercept: Intercept = async (ref, args, options, make) => {
    if (this.isOver) return make(options);
    const key = this.place.keyFor(ref, args);
    const position = ++this.position;
    const after = this.deliveredOrder;
    const idle = Date.now() - this.deliveredAt;
    this.deliveredOrderAtLastCall = after;
    const recorded = this.records.get(key);
    if (recorded && !this.isOutdated(recorded)) return this.answer(key, recorded, options);

    await this.replay.caughtUp(() => this.describe(ref, args));
    const { value, error, outcome } = await this.attempt(key, ref, options, make);
    // A call that ends because the run does has not finished.
    const isCutShort = this.isOver || (error !== undefined && this.call.isAborted);
    if (!isCutShort) {
      const order = ++this.highestOrder;
      // Which of its arguments are secret is known only once the call has been made.
      const what = this.describe(ref, args);
      await this.record(key, { position, after, idle, what, outcome, order });
    }
    return this.deliver(key, value, error);
  };

  /**
   * With an error, the failures that led to it are forgotten, so that resuming tries them again.
   */
  async end(error?: unknown): Promise<void> {
    this.isOver = true;
    this.replay.close();
    if (error === undefined || this.call.isAborted || own(error, 'code') === 'STALE') return;
    await this.forgetFailures(error);
  }

  private forgetFailures(error: unknown): Promise<void> {
    const { log } = this.place;
    const failures = this.failuresBehind(error);
    const failedKeys = failures.map(([key]) => key);
    const firstFailure = Math.min(...failures.map(([, { order }]) => order));
    const optional = { failed: failedKeys, last: this.highestOrder };

    const changes: [key: string, value: unknown][] = [];
    for (const [key, record] of this.records) {
      if (record.after >= firstFailure) changes.push([key, { ...record, optional }]);
    }
    // What a failed call has recorded directly beneath it goes too, so that its waits start over.
    const nestedKeys = failedKeys.flatMap((key) => log.keysBeneath(`${key}/`));
    for (const key of [...failedKeys, ...nestedKeys]) changes.push([key, undefined]);
    return log.write(changes);
  }

  /**
   * The calls that the error names as its cause, and those that failed after the skill's last call.
   */
  private failuresBehind(error: unknown): [key: string, record: StepRecord][] {
    const blamedKeys = new Set(causesOf(error).map((cause) => this.keys.get(cause)));
    return [...this.records].filter(([key, { outcome, order }]) => {
      const isUnhandled = outcome.error && order > this.deliveredOrderAtLastCall;
      return blamedKeys.has(key) || isUnhandled;
    });
  }

  /**
   * What followed a failure no longer holds once the skill, past that failure, has done something
   * new.
   */
  private isOutdated({ optional }: StepRecord): boolean {
    if (!optional) return false;
    return [...this.records].some(([key, { order }]) => {
      const isNew = order > optional.last && !optional.failed.includes(key);
      return isNew && order <= this.deliveredOrder;
    });
  }

  private async answer(
    key: string,
    record: StepRecord,
    options: InvokeOptions | undefined,
  ): Promise<unknown> {
    await this.replay.turnOf(key, record);
    for (const event of record.outcome.usage ?? []) options?.onEvent?.(event);
    const { value, error } = revive(record.outcome);
    return this.deliver(key, value, error);
  }

  private deliver(key: string, value: unknown, error: unknown): unknown {
    this.deliveredOrder = Math.max(this.deliveredOrder, this.records.get(key)?.order ?? 0);
    this.deliveredAt = Date.now();
    this.keys.set(error ?? value, key);
    if (error) throw error;
    return value;
  }

  private async attempt(
    key: string,
    ref: string,
    options: InvokeOptions | undefined,
    make: MakeCall,
  ): Promise<{ value?: unknown; error?: SkillError; outcome: Outcome }> {
    const usage: CallEvent[] = [];
    const onEvent = (event: CallEvent): void => {
      if (event.type === 'usage') usage.push(event);
      options?.onEvent?.(event);
    };
    const prepare = (call: Call): void => bookmarkSlot.set(call, this.place.within(key));
    try {
      const value = await make({ ...options, onEvent }, prepare);
      const outcome = success(value, ref);
      if (usage.length > 0) outcome.usage = usage;
      return { value, outcome };
    } catch (error) {
      if (!(error instanceof SkillError)) throw error;
      return { error, outcome: { ...failure(error), usage } };
    }
  }

  /** Going on past a step that is not stored would repeat it after a crash. */
  private async record(key: string, record: StepRecord): Promise<void> {
    // A result is copied, since the skill may go on to change the value that it is given.
    this.records.set(key, record.outcome.error ? record : JSON.parse(JSON.stringify(record)));
    await this.place.log.write([[key, record]]).catch((error) => {
      this.stop(error);
      // The call never settles, so the skill cannot catch the failure and carry on.
      return new Promise(() => {});
    });
  }

  private describe(ref: string, args: unknown): string {
    const { secrets } = this.call.host.logger;
    const plainArgs = secrets.maskArgs(ref, JSON.parse(toJson(args ?? {})));
    const text = `${secrets.maskText(ref)} ${toJson(secrets.maskData(plainArgs))}`;
    return shorten(text.slice(0, 1000), 200);
  }
}
