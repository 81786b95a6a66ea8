// Keeps what was meant for one model's server from being sent to another.
import { type Data, isMap, own, textsOf } from '#core/data';
import { mergeValue } from '#kernel/cascade/merge';
import type { Call } from '#kernel/context/context';
import { expandEnv } from '#kernel/discovery/environment';
import { detectProvider } from './detection.js';
import { providerFor } from './models.js';

export function providerOf(model: Data, call: Call): string | undefined {
  return detectProvider(model, call.env)?.provider;
}

/**
 * The key that the environment has for a model. It belongs to the first model that would use it,
 * so a later one on another server gets none. The provider's own server always gets it.
 */
export function keyFromEnv(model: Data, earlierModels: Data[], call: Call): string | undefined {
  const key = providersKey(model, call);
  const server = serverOf(model, call);
  if (!key || ownServersOf(model, call).includes(server)) return key;
  const holder = earlierModels.find((earlier) => keyOf(earlier, call) === key);
  return !holder || serverOf(holder, call) === server ? key : undefined;
}

/** The models that the weaker levels of a call's cascade have set up, weakest first. */
export function weakerModelsOf(call: Call): Data[] {
  const { applied } = call.plan.cascade;
  const isMovedByOwner = applied.some(
    ({ overrides, metadata }) => overrides && own(metadata.model, 'base-url'),
  );
  // With `--config model.base-url` the owner puts a gateway in front of a provider that has none.
  const serverKeys = isMovedByOwner ? ['base-url', 'api-key'] : ['base-url', 'api-key', 'provider'];
  return levelsOf(call)
    .map(({ merged }) => merged)
    .filter((model) => serverKeys.some((key) => model[key]));
}

/** The model as it stood at the level of the cascade that gave it its fallbacks. */
export function modelWithFallbacks(call: Call): Data | undefined {
  return levelsOf(call).findLast(({ declared }) => declared.fallback)?.merged;
}

export function isSameServer(a: Data, b: Data, call: Call): boolean {
  return serverOf(a, call) === serverOf(b, call);
}

function levelsOf({ plan }: Call): { declared: Data; merged: Data }[] {
  const { applied, annotations } = plan.cascade;
  let merged: Data = {};
  return applied
    .map(({ metadata }) => metadata.model)
    .filter(isMap)
    .map((declared) => {
      merged = mergeValue(merged, declared, 'model', annotations) as Data;
      return { declared, merged };
    });
}

function providerRowOf(model: Data, call: Call): ReturnType<typeof providerFor> {
  const provider = settingOf(model, 'provider', call);
  return providerFor(providerOf({ ...model, provider }, call), call);
}

function providersKey(model: Data, call: Call): string | undefined {
  const variables = providerRowOf(model, call)?.keyVariables ?? [];
  return variables.map((name) => call.env[name]).find(Boolean);
}

function keyOf(model: Data, call: Call): string | undefined {
  return settingOf(model, 'api-key', call) || providersKey(model, call);
}

/** A server is a scheme, a host and a port. One whose URL is not set is known by its provider. */
function serverOf(model: Data, call: Call): string | undefined {
  const url = settingOf(model, 'base-url', call);
  if (url) return originOf(url);
  return ownServersOf(model, call)[0] ?? providerOf(model, call);
}

/** The server that the provider's variable names, and then the provider's usual one. */
function ownServersOf(model: Data, call: Call): (string | undefined)[] {
  const row = providerRowOf(model, call);
  const urls = [row?.urlVariable && call.env[row.urlVariable]?.trim(), row?.baseUrl];
  const origins = textsOf(urls).filter(Boolean).map(originOf);
  return [...origins, providerOf(model, call)];
}

function originOf(url: string): string {
  const origin = URL.parse(url)?.origin;
  return origin && origin !== 'null' ? origin : url;
}

/** The levels of a cascade hold their settings as they were written. */
function settingOf(model: Data, key: string, { env }: Call): string | undefined {
  const value = model[key];
  return typeof value === 'string' ? expandEnv(value, env) : undefined;
}
