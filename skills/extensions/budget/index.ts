import { SkillError } from 'agent-apps';
import type { Call } from '#kernel/context/context';
import { metersOf } from './meter.js';
import type { ModelName } from './price-list.js';
import type { Price } from './prices.js';

export { type Limits, Meter, metersOf, metersSlot } from './meter.js';
export { listingOf } from './price-list.js';
export { type Price, priceOf, type Tokens } from './prices.js';

/** Throws `BUDGET` if any budget over this call is used up. */
export function checkBudgets(call: Call, { calls = true } = {}): void {
  for (const meter of metersOf(call))
    meter.check(calls ? ['tokens', 'cost', 'time', 'calls'] : ['tokens', 'cost', 'time']);
}

/** Checks and counts in one step, so that parallel requests cannot all take the last one. */
export function chargeRequest(call: Call): void {
  checkBudgets(call);
  for (const { spent } of metersOf(call)) spent.calls++;
}

export function chargeUsage(call: Call, tokens: number, cost: number | undefined): void {
  for (const { spent } of metersOf(call)) {
    spent.tokens += tokens;
    spent.cost += cost ?? 0;
  }
}

/** A cap on cost that counted an unknown price as zero would be no cap. */
export function assertPriced(
  call: Call,
  { provider, id = provider }: ModelName,
  price: Price | undefined,
): void {
  if (price || metersOf(call).every(({ limits }) => limits.cost === undefined)) return;
  const hint = `Add it to the main skill's metadata, in dollars for a million tokens: prices: { "${id}": { input: 3, output: 15 } }`;
  throw new SkillError(
    'BUDGET',
    `budget.cost is set, but the price of ${id} on ${provider} is not known`,
    { hint },
  );
}
