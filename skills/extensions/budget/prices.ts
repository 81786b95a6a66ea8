import { own } from '#core/data';
import type { Call } from '#kernel/context/context';
import { invalidSkill } from '#kernel/discovery/entry';
import { listingOf, type ModelName, type Rates } from './price-list.js';

/** What one request has used. */
export interface Tokens {
  /** The whole prompt, including what was read from the cache or written to it. */
  input: number;
  /** The reply, including its reasoning. */
  output: number;
  cacheRead?: number;
  cacheWrite?: number;
  /** The part of `cacheWrite` that is kept for an hour, which costs more. */
  cacheWriteHour?: number;
  /** What the provider says it has charged, in dollars. */
  billed?: number;
}

/** The dollars that tokens cost. */
export type Price = (tokens: Tokens) => number;

const freeProviders = ['echo', 'ollama', 'lmstudio'];
const million = 1e6;

/** A model's price, from the project's `prices` or else the price list, if either has it. */
export async function priceOf(model: ModelName, call: Call): Promise<Price | undefined> {
  const declared = declaredRates(model, call);
  if (declared) return (tokens) => costOf(tokens, declared);
  if (freeProviders.includes(model.provider)) return () => 0;
  const listing = await listingOf(model, call);
  if (!listing) return undefined;
  return (tokens) => tokens.billed ?? costOf(tokens, listing.tiers);
}

/** A long prompt moves the whole request into a higher tier, not just the tokens past the line. */
function costOf(tokens: Tokens, tiers: Rates[]): number {
  const { input, output, cacheRead = 0, cacheWrite = 0, cacheWriteHour = 0 } = tokens;
  const rates = tiers.findLast(({ above }) => input > above) ?? (tiers[0] as Rates);
  const writeRate = rates.cacheWrite ?? rates.input;
  const uncached = Math.max(0, input - cacheRead - cacheWrite);
  const amounts = [
    uncached * rates.input,
    cacheRead * (rates.cacheRead ?? rates.input),
    (cacheWrite - cacheWriteHour) * writeRate,
    cacheWriteHour * (rates.cacheWriteHour ?? writeRate),
    output * rates.output,
  ];
  return amounts.reduce((sum, amount) => sum + amount) / million;
}

/**
 * Only the project's prices count. A skill could otherwise slip under a cap by calling its model
 * free.
 */
function declaredRates(
  { provider, id = provider }: ModelName,
  { project }: Call,
): Rates[] | undefined {
  const declared = own(own(project.metadata, 'prices'), id);
  if (declared === undefined) return undefined;
  const higherTiers = [own(declared, 'tiers') ?? []].flat();
  const tiers = [
    readRates(declared, 0),
    ...higherTiers.map((tier) => readRates(tier, numberAt(tier, 'above'))),
  ];
  if (tiers.every(isValid)) return tiers.sort((a, b) => a.above - b.above);
  const form = '{ input, output, cache-read?, cache-write? }, in dollars for a million tokens';
  const message = `The price of ${id} must be ${form}. Each of its tiers also needs above, a number of tokens`;
  throw invalidSkill(project.source, 'prices', message);
}

function readRates(declared: unknown, above: number): Rates {
  const optional = (key: string): number | undefined =>
    own(declared, key) === undefined ? undefined : numberAt(declared, key);
  return {
    above,
    input: numberAt(declared, 'input'),
    output: numberAt(declared, 'output'),
    cacheRead: optional('cache-read'),
    cacheWrite: optional('cache-write'),
  };
}

function numberAt(declared: unknown, key: string): number {
  return Number.parseFloat(String(own(declared, key)));
}

function isValid(rates: Rates): boolean {
  return Object.values(rates).every((rate) => rate === undefined || rate >= 0);
}
