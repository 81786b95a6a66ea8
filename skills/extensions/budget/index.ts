import { type Context, SkillError } from 'agent-apps';
import { type Limits, metersOf } from './meter.js';
import type { ModelName } from './price-list.js';
import type { Price } from './prices.js';

export { type Limits, Meter, metersOf, metersSlot } from './meter.js';
export { listingOf } from './price-list.js';
export { type Price, priceOf, type Tokens } from './prices.js';
export { type Throttle, Throttles, throttlesSlot } from './throttle.js';

/** Throws `BUDGET` if any budget over this call is used up. */
export function checkBudgets(ctx: Context<unknown>, { calls = true } = {}): void {
  const keys: (keyof Limits)[] = ['tokens', 'cost', 'time'];
  if (calls) keys.push('calls');
  for (const meter of metersOf(ctx)) meter.check(keys);
}

/** Checks and counts in one step, so that parallel requests cannot all take the last one. */
export function chargeRequest(ctx: Context<unknown>): void {
  checkBudgets(ctx);
  for (const { spent } of metersOf(ctx)) spent.calls++;
}

export function chargeUsage(ctx: Context<unknown>, tokens: number, cost: number | undefined): void {
  for (const { spent } of metersOf(ctx)) {
    spent.tokens += tokens;
    spent.cost += cost ?? 0;
  }
}

/** A cap on cost that counted an unknown price as zero would be no cap. */
export function assertPriced(
  ctx: Context<unknown>,
  { provider, id = provider }: ModelName,
  price: Price | undefined,
): void {
  if (price) return;
  const isCostCapped = metersOf(ctx).some(({ limits }) => limits.cost !== undefined);
  if (!isCostCapped) return;
  const message = `budget.cost is set, but the price of ${id} on ${provider} is not known`;
  const hint = `Add it to the main skill's metadata, in dollars for a million tokens: prices: { "${id}": { input: 3, output: 15 } }`;
  throw new SkillError('BUDGET', message, { hint });
}
