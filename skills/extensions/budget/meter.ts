import { defineSlot, SkillError, type Slot } from 'agent-apps';
import { formatDuration } from '#core/duration';
import type { Call } from '#kernel/context/context';

export interface Limits {
  tokens?: number;
  /** In dollars. */
  cost?: number;
  /** Requests to a model. */
  calls?: number;
  /** In milliseconds. */
  time?: number;
}

export const metersSlot: Slot<Meter[]> = defineSlot('agent-apps.budget');

/** The budgets that a call is under, outermost first. Parallel branches share the same meters. */
export function metersOf(call: Call): Meter[] {
  return metersSlot.get(call) ?? [];
}

/** What one call, with all that it starts, has spent. */
export class Meter {
  readonly spent = { tokens: 0, cost: 0, calls: 0 };
  /** Set once the budget has refused something. */
  failure: SkillError | undefined;
  private readonly started = Date.now();

  constructor(
    readonly limits: Limits,
    private readonly skill: string,
  ) {}

  /** Throws if one of these is used up. */
  check(keys: (keyof Limits)[]): void {
    // A timer cannot fire while code computes, so the time is looked at here too.
    const spent = { ...this.spent, time: Date.now() - this.started };
    const used = keys.find((key) => spent[key] >= (this.limits[key] ?? Infinity));
    if (used) throw this.fail(used);
  }

  fail(key: keyof Limits): SkillError {
    const limit = this.limits[key] ?? 0;
    const cap = {
      tokens: `${limit} tokens`,
      cost: `$${limit}`,
      calls: `${limit} calls to a model`,
      time: formatDuration(limit),
    }[key];
    const spent = { ...this.spent, time: Date.now() - this.started };
    const cost = spent.cost > 0 ? [`$${Number(spent.cost.toPrecision(3))}`] : [];
    const sums = [
      `${spent.tokens} tokens`,
      ...cost,
      `${spent.calls} calls`,
      formatDuration(spent.time),
    ].join(', ');
    const options = { hint: `The setting is budget.${key}.`, details: { limit: key, spent } };
    this.failure ??= new SkillError(
      'BUDGET',
      `${this.skill} has used up its budget of ${cap}. Spent: ${sums}`,
      options,
    );
    return this.failure;
  }
}
