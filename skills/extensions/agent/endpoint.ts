import { SkillError } from 'agent-apps';
import type { Env } from '#core/home';
import type { Provider } from './models.js';
import type { ModelSettings } from './settings.js';

/** A model whose server is settled. */
export interface ServedModel extends ModelSettings {
  'base-url': string;
}

/** The URL that the settings or the environment give in place of the provider's own. */
export function customUrlOf(
  model: ModelSettings,
  { urlVariable }: Provider,
  env: Env,
): string | undefined {
  const fromEnv = urlVariable && env[urlVariable]?.trim();
  return model['base-url'] || fromEnv || undefined;
}

/**
 * Settles a model's server and key. A server of one's own may not want a key, and gets a
 * placeholder.
 */
export function withEndpoint(model: ModelSettings, provider: Provider, env: Env): ServedModel {
  const customUrl = customUrlOf(model, provider, env);
  const url = customUrl ?? provider.baseUrl;
  if (!url) {
    throw unconfigured(model, 'has no URL', `Set ${provider.urlVariable}`, 'model.base-url');
  }
  if (!model['api-key'] && !customUrl && !provider.isKeyOptional) {
    throw unconfigured(model, 'has no API key', `Set ${provider.keyVariables[0]}`, 'model.api-key');
  }
  return { ...model, 'base-url': url, 'api-key': model['api-key'] || noKey };
}

export const noKey = 'none';

function unconfigured(
  { provider }: ModelSettings,
  fault: string,
  advice: string,
  setting: string,
): SkillError {
  const hint = `${advice} in the environment or in .env, or set ${setting}.`;
  return new SkillError('MODEL', `The provider ${provider} ${fault}`, {
    hint,
    details: { unconfigured: true },
  });
}

/** A path below a base URL. The base's query stays a query, as Azure's `api-version` must. */
export function urlBelow(base: string, path: string): URL {
  const url = URL.parse(base);
  if (!url || !/^https?:$/.test(url.protocol)) {
    throw new SkillError('MODEL', `The model's URL, ${base}, is not an http or https URL`);
  }
  const folder = url.pathname.replace(/\/+$/, '');
  // Some consoles show the whole URL of a request, and people paste that.
  url.pathname = folder.endsWith(path) ? folder : folder + path;
  return url;
}
