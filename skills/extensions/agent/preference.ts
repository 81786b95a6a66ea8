import { type Data, own } from '#core/data';
import type { Call } from '#kernel/context/context';
import { providerFor, providerNamed } from './models.js';

/** The model that a workflow file, or a caller of `agent`, would like. */
export interface ModelPreference {
  provider?: string;
  id?: string;
  temperature?: number;
  'max-tokens'?: number;
  'max-turns'?: number;
}

const makersById: [id: RegExp, provider: string][] = [
  [/^claude-/, 'anthropic'],
  [/^(gpt-|o\d)/, 'openai'],
  [/^gemini-/, 'google'],
];
const providerAliases: Data = { gemini: 'google', claude: 'anthropic' };

/** The keys that are meant for one provider, and do not follow a preference to another. */
const providerKeys = ['api-key', 'headers', 'region', 'api', 'extra', 'context-window', 'prefer'];

/**
 * The settings with a preference granted as far as it can be. `--config` overrides it, and a file
 * that was written for another provider still runs on the one that there is.
 * `configured` is the provider that would be used without the preference.
 */
export function withPreference(
  model: Data,
  preference: ModelPreference,
  configured: string | undefined,
  call: Call,
): Data {
  const { provider: namedProvider, id: namedId, ...amounts } = preference;
  const granted = Object.entries(amounts).filter(
    ([key, value]) => value !== undefined && !isOverridden(key, call),
  );
  const settings = { ...model, ...Object.fromEntries(granted) };
  const isHosted = configured === undefined || providerFor(configured, call) !== undefined;
  if (isOverridden('id', call) || !isHosted || !(namedId || namedProvider)) return settings;

  const withId = (id: unknown): Data => ({ ...settings, id: id ?? model.id, prefer: undefined });
  const { provider = configured, id } = providerAndIdOf(preference);
  // A server of one's own may have any provider's models.
  if (model['base-url']) return withId(namedId);
  if (provider === configured) return withId(id);
  if (configured === 'openrouter' && id) return withId(`${provider}/${id}`);
  if (isSetUp(provider, call) && !isOverridden('provider', call)) {
    const portable = Object.entries(settings).filter(([key]) => !providerKeys.includes(key));
    return { ...Object.fromEntries(portable), provider, id };
  }
  if (configured) {
    const asked = `${id ?? 'A model'} of ${provider} is asked for`;
    call.host.logger.warnOnce(
      'agent',
      `${asked}, which is not set up here, so ${configured} is used`,
    );
  }
  return settings;
}

export function isOverridden(key: string, call: Call): boolean {
  const overrides = call.plan.cascade.applied.filter((layer) => layer.overrides);
  return overrides.some(({ metadata }) => own(metadata.model, key) !== undefined);
}

function isSetUp(provider: string | undefined, call: Call): boolean {
  if (provider === 'ollama') return true;
  const keyVariables = providerFor(provider, call)?.keyVariables ?? [];
  return keyVariables.some((name) => call.env[name]);
}

/** The provider may be named, be written before a slash, or be plain from the id. */
function providerAndIdOf({ provider, id }: ModelPreference): ModelPreference {
  if (provider) return { provider: String(own(providerAliases, provider) ?? provider), id };
  const [, prefix, rest] = /^([a-z]+)\/(.+)$/.exec(id ?? '') ?? [];
  // The compatible providers' names also start ordinary ids, as in `groq/compound`.
  const row = providerNamed(prefix);
  if (row && !row.isCompatible) return { provider: prefix, id: rest };
  const [, maker] = makersById.find(([pattern]) => pattern.test(id ?? '')) ?? [];
  return { provider: maker, id };
}
