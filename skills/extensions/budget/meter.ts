import { type Context, defineSlot, SkillError, type Slot } from 'agent-apps';
import { formatDuration } from '#core/duration';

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
export function metersOf(ctx: Context<unknown>): Meter[] {
  return metersSlot.get(ctx) ?? [];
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

  hasLimits(limits: Limits): boolean {
    return JSON.stringify(this.limits) === JSON.stringify(limits);
  }

  /** Throws if one of these limits is used up. */
  check(keys: (keyof Limits)[]): void {
    // A timer cannot fire while code computes, so the time is checked here too.
    const spent = this.spentSoFar();
    const exhausted = keys.find((key) => spent[key] >= (this.limits[key] ?? Infinity));
    if (exhausted) throw this.fail(exhausted);
  }

  /** Gives the error of the first limit that was reached, which is this one if no other was. */
  fail(key: keyof Limits): SkillError {
    if (this.failure) return this.failure;
    const limit = describeLimit(key, this.limits[key] ?? 0);
    const spent = this.spentSoFar();
    const message = `${this.skill} has used up its budget of ${limit}. Spent: ${describeSpent(spent)}`;
    this.failure = new SkillError('BUDGET', message, {
      hint: `The setting is budget.${key}.`,
      details: { limit: key, spent },
    });
    return this.failure;
  }

  private spentSoFar(): Required<Limits> {
    return { ...this.spent, time: Date.now() - this.started };
  }
}

function describeLimit(key: keyof Limits, limit: number): string {
  if (key === 'tokens') return `${limit} tokens`;
  if (key === 'cost') return `$${limit}`;
  if (key === 'calls') return `${limit} calls to a model`;
  return formatDuration(limit);
}

function describeSpent({ tokens, cost, calls, time }: Required<Limits>): string {
  const parts = [`${tokens} tokens`];
  if (cost > 0) parts.push(`$${Number(cost.toPrecision(3))}`);
  parts.push(`${calls} calls`, formatDuration(time));
  return parts.join(', ');
}
