import { type Data, own } from '#core/data';
import type { Call } from '#kernel/context/context';
import { providerFor, providerNamed } from './models.js';

/** The model that a workflow file, or a caller of `agent`, would like. */
export interface Wish {
  provider?: string;
  id?: string;
  temperature?: number;
  'max-tokens'?: number;
  'max-turns'?: number;
}

const makers: [RegExp, string][] = [
  [/^claude-/, 'anthropic'],
  [/^(gpt-|o\d)/, 'openai'],
  [/^gemini-/, 'google'],
];

/** The keys that are meant for one provider, and do not follow a wish to another. */
const providerKeys = ['api-key', 'headers', 'region', 'api', 'extra', 'context-window', 'prefer'];

/**
 * The settings with a wish granted as far as it can be. `--config` overrides it, and a file that was written for another
 * provider still runs on the one that there is. `present` is the provider that would be used without the wish.
 */
export function withWish(model: Data, wish: Wish, present: string | undefined, call: Call): Data {
  const overridden = (key: string): boolean =>
    call.plan.cascade.applied.some(
      (layer) => layer.overrides && own(layer.metadata.model, key) !== undefined,
    );
  const { provider: _provider, id: _id, ...amounts } = wish;
  const settings = {
    ...model,
    ...Object.fromEntries(
      Object.entries(amounts).filter(([key, value]) => value !== undefined && !overridden(key)),
    ),
  };
  const isHosted = present === undefined || providerFor(present, call) !== undefined;
  if (overridden('id') || !isHosted || !(wish.id || wish.provider)) return settings;

  const { provider = present, id } = split(wish);
  // A server of one's own may have any provider's models.
  if (model['base-url']) return { ...settings, id: wish.id ?? model.id, prefer: undefined };
  if (provider === present) return { ...settings, id: id ?? model.id, prefer: undefined };
  if (present === 'openrouter' && id)
    return { ...settings, id: `${provider}/${id}`, prefer: undefined };
  const isAvailable =
    provider === 'ollama' ||
    providerFor(provider, call)?.keyVariables.some((name) => call.env[name]);
  if (isAvailable && !overridden('provider')) {
    const portable = Object.entries(settings).filter(([key]) => !providerKeys.includes(key));
    return { ...Object.fromEntries(portable), provider, id };
  }
  if (present)
    call.host.logger.warnOnce(
      'agent',
      `${id ?? 'A model'} of ${provider} is asked for, which is not set up here, so ${present} is used`,
    );
  return settings;
}

/** The provider may be named, be written before a slash, or be plain from the id. */
function split({ provider, id }: Wish): Wish {
  const [, prefix = '', rest] = /^([a-z]+)\/(.+)$/.exec(id ?? '') ?? [];
  // The compatible providers' names also start ordinary ids, as in `groq/compound` and `deepseek/deepseek-r1`.
  const row = providerNamed(prefix);
  if (!provider && row && !row.isCompatible) return { provider: prefix, id: rest };
  const named = provider && ({ gemini: 'google', claude: 'anthropic' }[provider] ?? provider);
  return { provider: named || makers.find(([pattern]) => pattern.test(id ?? ''))?.[1], id };
}
