import { type Call, invalidSkill, own } from '#kernel';

export interface Tokens {
  input: number;
  output: number;
}

export interface Priced {
  provider: string;
  id?: string;
}

/** The dollars that tokens cost. */
export type Price = (tokens: Tokens) => number;

/** Dollars for a million tokens. */
interface Rates extends Tokens {
  tiers?: (Tokens & { above: number })[];
}

const free = ['echo', 'ollama'];
const million = 1e6;
/** The sizes of prompt past which some models cost more a token. */
const tierStarts = [32_000, 128_000, 200_000, 256_000, 272_000];

/** A model's price: from the project's `prices`, else from the genai-prices package; `undefined` if it is not known. */
export async function priceOf(model: Priced, call: Call): Promise<Price | undefined> {
  const rates: Rates | null =
    declaredRates(model, call) ??
    (free.includes(model.provider) ? { input: 0, output: 0 } : await listedRates(model, call));
  if (!rates) return undefined;
  return ({ input, output }) => {
    const tier = rates.tiers?.findLast(({ above }) => input > above) ?? rates;
    return (input * tier.input + output * tier.output) / million;
  };
}

/** Only the project's prices count. A skill could otherwise slip under a cap by calling its model free. */
function declaredRates({ provider, id = provider }: Priced, { project }: Call): Tokens | undefined {
  const declared = own(own(project.metadata, 'prices'), id);
  if (declared === undefined) return undefined;
  const rates = {
    input: Number.parseFloat(String(own(declared, 'input'))),
    output: Number.parseFloat(String(own(declared, 'output'))),
  };
  if (rates.input >= 0 && rates.output >= 0) return rates;
  throw invalidSkill(
    project.source,
    'prices',
    `The price of ${id} must be { input, output }, in dollars for a million tokens`,
  );
}

/** The package takes 50 ms to load, so what it says is kept for the day. */
async function listedRates(model: Priced, { host }: Call): Promise<Rates | null> {
  const key = `${model.provider} ${model.id}`;
  const day = new Date().toISOString().slice(0, 10);
  const known = host.cache.read<{ day: string; rates: Rates | null }>('prices', key);
  if (known?.day === day) return known.rates;
  const rates = await lookUp(model);
  host.cache.write('prices', key, { day, rates });
  return rates;
}

async function lookUp({ provider, id = '' }: Priced): Promise<Rates | null> {
  const { calcPrice } = await import('@pydantic/genai-prices');
  const ratesAt = (size: number): Tokens | null => {
    const price = calcPrice({ input_tokens: size, output_tokens: 1000 }, id, {
      providerId: provider === 'bedrock' ? 'aws' : provider,
    });
    return price && { input: (price.input_price / size) * million, output: (price.output_price / 1000) * million };
  };
  const base = ratesAt(1000);
  return base && { ...base, tiers: tierStarts.map((above) => ({ above, ...(ratesAt(above + 1) ?? base) })) };
}
