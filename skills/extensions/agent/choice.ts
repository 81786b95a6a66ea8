// Which models a call may use, from its settings, a person's choice and a file's preference.
import { type Data, isMap } from '#core/data';
import { asWritten } from '#kernel/cascade/interpolate';
import type { Call } from '#kernel/context/context';
import { detectProvider } from './detection.js';
import {
  isChosenByPerson,
  namedModel,
  projectModelOf,
  readModelText,
  usualIdOf,
} from './named-models.js';
import { isOverridden, type ModelPreference, withPreference } from './preference.js';
import { isSameServer, modelWithFallbacks, providerOf, weakerModelsOf } from './servers.js';
import { type Choice, choose, invalid } from './settings.js';

export type Models = [() => Choice, ...(() => Choice)[]];

/** The keys that are meant for one server, and must not reach another. */
const serverKeys = ['id', 'base-url', 'api-key', 'headers'];

/**
 * A call's model and then each of its fallbacks. Each is read only when it is needed, as it may
 * lack a variable.
 */
export function modelsOf(call: Call, preference?: ModelPreference): Models {
  const declared = call.setting('model');
  const model = isMap(declared) ? declared : {};
  const fallbacks = fallbacksOf(model, call);
  const first = (): Choice => chooseFirst(withoutFallback(model), preference, call);
  const later = fallbacks.map((fallback, index) => (): Choice => {
    const earlierFallbacks = fallbacks.slice(0, index).map((each) => asWritten(each) as Data);
    return chooseFallback(fallback, withoutFallback(model), earlierFallbacks, call);
  });
  return [first, ...later];
}

function chooseFirst(model: Data, preference: ModelPreference | undefined, call: Call): Choice {
  // A file's wish for a named model gives way to the owner's `--config`, as any other does.
  const mayPrefer = !isOverridden('id', call) && !isOverridden('provider', call);
  const wishes = mayPrefer ? [preference?.id, model.prefer] : [];
  const preferredName = wishes.find((name) => namedModel(name, call));
  const asked = preferredName ? { ...model, id: preferredName, prefer: undefined } : model;
  const resolved = withNameResolved(asked, call) ?? withTextResolved(asked, call);
  const earlierModels = weakerModelsOf(call);
  if (resolved) earlierModels.push(model);
  const settings = resolved ?? model;
  if (!preference) return choose(settings, earlierModels, call);

  const { provider, id, ...amounts } = preference;
  const rest = namedModel(id, call) ? amounts : preference;
  const present = detectProvider(settings, call.env)?.provider;
  const preferred = withoutFallback(withPreference(settings, rest, present, call));
  return choose(preferred, earlierModels, call);
}

function chooseFallback(fallback: Data, first: Data, earlierFallbacks: Data[], call: Call): Choice {
  const completed = (declared: Data): Data => {
    const inherited = inherit(first, withoutStrandedKeys(declared, first, call), call);
    return withNameResolved(inherited, call) ?? inherited;
  };
  const earlierModels = [...weakerModelsOf(call), first, ...earlierFallbacks.map(completed)];
  return choose(completed(fallback), earlierModels, call);
}

/** A text in the list stands for an `id`, which may be a name from `models`. */
function fallbacksOf({ fallback }: Data, call: Call): Data[] {
  const list = fallback ?? [];
  const isModel = (item: unknown): boolean => isMap(item) || typeof item === 'string';
  if (!Array.isArray(list) || !list.every(isModel)) {
    throw invalid(call, 'fallback', '  model.fallback must be a list of models');
  }
  return list.map((item) => (isMap(item) ? item : { id: item }));
}

/**
 * The model that `id` names in the project's `models`, if it does. What that leaves open of its
 * server is the project's own, wherever the skill may have moved its model.
 */
function withNameResolved(model: Data, call: Call): Data | undefined {
  const named = namedModel(model.id, call);
  if (!named) return undefined;
  if (named.fallback !== undefined) {
    const fault = '  A model in models has no fallback of its own: use model.fallback';
    throw invalid(call, 'models', fault);
  }
  const project = projectModelOf(call);
  const server = ['provider', 'region', ...serverKeys].map((key) => [key, project[key]]);
  const base = { ...model, ...Object.fromEntries(server), id: usualIdOf(call) };
  const overridden = Object.entries(model).filter(
    ([key]) => !['provider', ...serverKeys].includes(key) && isOverridden(key, call),
  );
  return { ...inherit(withoutFallback(base), named, call), ...Object.fromEntries(overridden) };
}

/** Only a person's choice may be `provider/id`. In a file, such an id is the server's own. */
function withTextResolved(model: Data, call: Call): Data | undefined {
  if (!isChosenByPerson(call)) return undefined;
  return inherit(model, readModelText(String(model.id), model, call), call);
}

function withoutFallback(model: Data): Data {
  const keys = Object.keys(model).filter((key) => key !== 'fallback');
  const entries = keys.map((key) => [key, model[key]]);
  return Object.fromEntries(entries.filter(([, value]) => value !== null && value !== undefined));
}

/**
 * A fallback that names no server was written for that of the model beside it. If a stronger level
 * of the cascade has moved the model, the fallback goes along without its key and its headers.
 */
function withoutStrandedKeys(fallback: Data, first: Data, call: Call): Data {
  const original = modelWithFallbacks(call);
  if (!original || fallback['base-url'] || isSameServer(original, first, call)) return fallback;
  const followsFirst = !fallback.provider || fallback.provider === first.provider;
  return followsFirst ? { ...fallback, 'api-key': undefined, headers: undefined } : fallback;
}

/**
 * As in the cascade, a fallback on another server inherits nothing that was meant for the first.
 */
function inherit(first: Data, fallback: Data, call: Call): Data {
  const changes = (key: string): boolean =>
    fallback[key] !== undefined && fallback[key] !== first[key];
  const dropped = ['prefer'];
  // A `region`, or the id of a model of Bedrock's, implies a provider without naming it.
  const impliesProvider = providerOf({ ...first, ...fallback }, call) !== providerOf(first, call);
  const changesProvider = changes('provider') || impliesProvider;
  if (changesProvider || changes('base-url')) dropped.push(...serverKeys);
  if (changesProvider) dropped.push('api', 'extra');
  if (changesProvider || changes('id')) dropped.push('context-window');
  const inherited = Object.entries(first).filter(([key]) => !dropped.includes(key));
  return { ...Object.fromEntries(inherited), ...withoutFallback(fallback) };
}
