import { SkillError } from 'agent-apps';
import type { StepRecord } from './log.js';

/**
 * Replayed code may take this much longer than it first did to ask for its next recorded call.
 * After that, it is taken to have gone another way.
 */
const graceMs = 1500;

/** A recorded call that the skill has made again, and that waits for its turn. */
interface Repeat {
  key: string;
  order: number;
  answer(): void;
}

/** A call that has no record, and that waits for the replay to end. */
interface NewCall {
  describe(): string;
  release(): void;
}

/**
 * Hands back finished calls in the order in which they finished, so that parallel branches and
 * races go as they went. New calls wait until the skill has caught up, so that code which has
 * changed is stopped before it has any effect.
 */
export class Replay {
  /** The records that the skill has yet to be given. */
  private readonly outstanding: Map<string, StepRecord>;
  private repeats: Repeat[] = [];
  private readonly newCalls: NewCall[] = [];
  private timer: NodeJS.Timeout | undefined;
  private isPumping = false;

  constructor(
    records: Map<string, StepRecord>,
    private readonly stop: (error: SkillError) => void,
  ) {
    this.outstanding = new Map([...records].filter(([, { optional }]) => !optional));
  }

  /** Resolves when it is this record's turn. */
  turnOf(key: string, { order }: StepRecord): Promise<void> {
    return new Promise((answer) => {
      this.repeats.push({ key, order, answer });
      this.pump();
    });
  }

  /** Resolves when a new call may be made. It gives no promise if that is now. */
  caughtUp(describe: () => string): Promise<void> | undefined {
    if (this.outstanding.size === 0) return undefined;
    return new Promise((release) => {
      this.newCalls.push({ describe, release });
      this.pump();
    });
  }

  close(): void {
    clearTimeout(this.timer);
  }

  /**
   * Gives one answer a turn of the event loop, so that the code it wakes can make its next calls
   * first.
   */
  private pump(): void {
    clearTimeout(this.timer);
    if (this.isPumping) return;
    this.isPumping = true;
    setImmediate(() => {
      this.isPumping = false;
      this.advance();
    });
  }

  private advance(): void {
    const earliest = this.earliestRepeat();
    if (earliest) {
      this.repeats = this.repeats.filter((repeat) => repeat !== earliest);
      this.outstanding.delete(earliest.key);
      earliest.answer();
      this.pump();
    } else if (this.outstanding.size === 0) {
      for (const { release } of this.newCalls.splice(0)) release();
    } else if (this.newCalls.length > 0) {
      this.timer = setTimeout(() => this.stop(this.divergence()), this.timeoutMs());
    }
  }

  private earliestRepeat(): Repeat | undefined {
    let [earliest] = this.repeats;
    for (const repeat of this.repeats) {
      if (repeat.order < (earliest?.order ?? Infinity)) earliest = repeat;
    }
    return earliest;
  }

  private timeoutMs(): number {
    let longestIdle = 0;
    for (const { idle = 0 } of this.outstanding.values()) longestIdle = Math.max(longestIdle, idle);
    return graceMs + 2 * longestIdle;
  }

  private divergence(): SkillError {
    const [missed] = [...this.outstanding.values()].sort((a, b) => a.position - b.position);
    const message = [
      `The run cannot be resumed, since the code now asks for something else. Its call ${missed?.position} was`,
      `  ${missed?.what}`,
      'and now it asks for',
      `  ${this.newCalls.at(-1)?.describe()}`,
    ].join('\n');
    const hint =
      'Nothing was run. Undo the change, or start a new run. Take the time and random values from calls, such as now.';
    return new SkillError('STALE', message, { hint });
  }
}
