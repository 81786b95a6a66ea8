import type { ModelPrice } from '@pydantic/genai-prices';
import type { Call } from '#kernel/context/context';

export interface ModelName {
  provider: string;
  id?: string;
}

/** Dollars for a million tokens, in a request whose prompt has more than `above` tokens. */
export interface Rates {
  above: number;
  input: number;
  output: number;
  cacheRead?: number;
  cacheWrite?: number;
  cacheWriteHour?: number;
}

/** What the genai-prices package knows of a model. */
export interface Listing {
  /** In rising order, starting at 0. */
  tiers: Rates[];
  contextWindow?: number;
}

interface CachedListing {
  expires: number;
  listing: Listing | null;
}

const halfHourMs = 1_800_000;
const dayMs = 86_400_000;

/** The package takes 50 ms to load, so what it says is kept until the price could next change. */
export async function listingOf(model: ModelName, { host }: Call): Promise<Listing | null> {
  const key = `${model.provider} ${model.id}`;
  const cached = host.cache.read<CachedListing>('listings', key);
  if (cached && Date.now() < cached.expires) return cached.listing;
  const fresh = await lookUp(model);
  host.cache.write('listings', key, fresh);
  return fresh.listing;
}

async function lookUp({ provider, id = '' }: ModelName): Promise<CachedListing> {
  const { calcPrice } = await import('@pydantic/genai-prices');
  const providerId = provider === 'bedrock' ? 'aws' : provider;
  const match = calcPrice({ input_tokens: 1 }, id, { providerId });
  if (!match) return { expires: endOf(dayMs), listing: null };
  const { prices, context_window: contextWindow } = match.model;
  const variesByHour =
    Array.isArray(prices) && prices.some(({ constraint }) => constraint?.type === 'time_of_date');
  const listing = { tiers: tiersOf(match.model_price), contextWindow };
  return { expires: endOf(variesByHour ? halfHourMs : dayMs), listing };
}

function endOf(period: number): number {
  return (Math.floor(Date.now() / period) + 1) * period;
}

/** The package gives tiers for each kind of token. Here a tier has the rates of all kinds. */
function tiersOf(price: ModelPrice): Rates[] {
  const starts = Object.values(price).flatMap((rate) =>
    typeof rate === 'object' ? rate.tiers.map(({ start }) => start) : [],
  );
  const thresholds = [...new Set([0, ...starts])].sort((a, b) => a - b);
  return thresholds.map((above) => ({
    above,
    input: rateAbove(above, price.input_mtok) ?? 0,
    output: rateAbove(above, price.output_mtok) ?? 0,
    cacheRead: rateAbove(above, price.cache_read_mtok),
    cacheWrite: rateAbove(above, price.cache_write_mtok),
    cacheWriteHour: rateAbove(above, price.cache_write_1h_mtok),
  }));
}

function rateAbove(threshold: number, rate: ModelPrice[string]): number | undefined {
  if (typeof rate !== 'object') return rate;
  return rate.tiers.findLast(({ start }) => start <= threshold)?.price ?? rate.base;
}
