import { SkillError } from 'agent-apps';
import type { StepRecord } from './log.js';

/** How much longer than the first time code may do something else than make calls, before it is taken to have gone another way. */
const patienceMs = 1500;

/**
 * Hands back finished calls in the order in which they finished, so that parallel branches and races go as they went.
 * New calls wait until the skill has caught up, so that code which has changed is stopped before it has any effect.
 */
export class Replay {
  private readonly outstanding: Map<string, StepRecord>;
  private asked: { key: string; order: number; answer(): void }[] = [];
  private readonly held: { what: string; release(): void }[] = [];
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
      this.asked.push({ key, order, answer });
      this.pump();
    });
  }

  /** `undefined` if a new call may be made now. */
  caughtUp(what: string): Promise<void> | undefined {
    if (this.outstanding.size === 0) return undefined;
    return new Promise((release) => {
      this.held.push({ what, release });
      this.pump();
    });
  }

  close(): void {
    clearTimeout(this.timer);
  }

  /** One answer a turn of the event loop, which lets the code that it wakes make its next calls first. */
  private pump(): void {
    clearTimeout(this.timer);
    if (this.isPumping) return;
    this.isPumping = true;
    setImmediate(() => {
      this.isPumping = false;
      const first = this.asked.reduce(
        (best, other) => (other.order < (best?.order ?? Infinity) ? other : best),
        this.asked[0],
      );
      if (first) {
        this.asked = this.asked.filter((other) => other !== first);
        this.outstanding.delete(first.key);
        first.answer();
        this.pump();
      } else if (this.outstanding.size === 0)
        for (const { release } of this.held.splice(0)) release();
      else if (this.held.length > 0)
        this.timer = setTimeout(() => this.stop(this.divergence()), this.patience());
    });
  }

  private patience(): number {
    return (
      patienceMs +
      2 * [...this.outstanding.values()].reduce((most, { idle = 0 }) => Math.max(most, idle), 0)
    );
  }

  private divergence(): SkillError {
    const [missed] = [...this.outstanding.values()].sort((a, b) => a.position - b.position);
    const message = [
      `The run cannot be resumed, since the code now asks for something else. Its call ${missed?.position} was`,
      `  ${missed?.what}`,
      'and now it asks for',
      `  ${this.held.at(-1)?.what}`,
    ].join('\n');
    const hint =
      'Nothing was run. Undo the change, or start a new run. Take the time and random values from calls, such as now.';
    return new SkillError('STALE', message, { hint });
  }
}
