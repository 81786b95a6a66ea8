import type { Schema, SkillError } from 'agent-apps';
import { coerceDeep } from '#core/coerce';
import { type Data, isMap, own } from '#core/data';
import { durationPattern } from '#core/duration';
import { listFaults } from '#core/faults';
import { nearMatches, typoOf } from '#core/near';
import { parsePath } from '#core/path-expression';
import { Shape } from '#core/shape';
import { kebabCase } from '#core/text';
import { asWritten } from '#kernel/cascade/interpolate';
import { originOf } from '#kernel/cascade/origins';
import type { Call } from '#kernel/context/context';
import { invalidSkill } from '#kernel/discovery/entry';
import { detectProvider, noModel } from './detection.js';
import { providerFor } from './models.js';
import {
  isChosenByPerson,
  namedModel,
  projectModelOf,
  readModelText,
  usualIdOf,
} from './named-models.js';
import { isOverridden, type ModelPreference, withPreference } from './preference.js';
import {
  isSameServer,
  keyFromEnv,
  modelWithFallbacks,
  providerOf,
  weakerModelsOf,
} from './servers.js';

const efforts = ['none', 'minimal', 'low', 'medium', 'high', 'xhigh', 'max'] as const;
export type Effort = (typeof efforts)[number];

/**
 * One model, as a provider is given it. Keys that are not listed here are passed on for providers
 * of users' own.
 */
export interface ModelSettings extends Data {
  provider: string;
  id?: string;
  'base-url'?: string;
  'api-key'?: string;
  region?: string;
  temperature?: number;
  'max-tokens'?: number;
  'max-turns': number;
  /** In KiB. */
  'max-tool-result': number;
  retries: number;
  concurrency?: number;
  api?: 'responses' | 'chat';
  headers?: Record<string, string>;
  effort?: Effort;
  extra?: Data;
  'idle-timeout'?: string | number;
  'context-window'?: number;
  cache?: boolean;
}

export interface Choice {
  settings: ModelSettings;
  /** Why this provider, in words that follow "because". */
  why: string;
}

export type Models = [() => Choice, ...(() => Choice)[]];

/** The keys that mean the same for every provider. */
const commonSchema = {
  type: 'object',
  properties: {
    provider: { type: 'string', pattern: '^[a-z0-9-]+$' },
    id: { type: 'string' },
    'base-url': { type: 'string', pattern: '^(https?://.+|)$' },
    'api-key': { type: 'string' },
    region: { type: 'string' },
    temperature: { type: 'number', minimum: 0 },
    'max-tokens': { type: 'integer', minimum: 1 },
    'max-turns': { type: 'integer', minimum: 1, default: 30 },
    'max-tool-result': { type: 'integer', minimum: 1, default: 100 },
    retries: { type: 'integer', minimum: 0, default: 3 },
    concurrency: { type: 'integer', minimum: 1 },
  },
};

/**
 * The further keys of the providers in the table. A provider of a user's own may give these names
 * another meaning.
 */
const serviceSchema = {
  type: 'object',
  properties: {
    api: { enum: ['responses', 'chat'] },
    headers: { type: 'object', additionalProperties: { type: 'string' } },
    effort: { enum: efforts },
    extra: { type: 'object' },
    'idle-timeout': { type: ['string', 'number'], pattern: durationPattern, minimum: 0 },
    'context-window': { type: 'integer', minimum: 1000 },
    cache: { type: 'boolean' },
  },
};

const knownKeys = [
  ...Object.keys(commonSchema.properties),
  ...Object.keys(serviceSchema.properties),
  'fallback',
];
/** Only `acp` reads these, but a fallback inherits them from it. */
const agentKeys = ['command', 'args'];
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
  const first = (): Choice => {
    const plain = withoutFallback(model);
    const weakerModels = weakerModelsOf(call);
    const isPreferredByName = !isOverridden('id', call) && namedModel(preference?.id, call);
    const asked = isPreferredByName ? { ...plain, id: preference?.id, prefer: undefined } : plain;
    const resolved = withNameResolved(asked, call) ?? withTextResolved(asked, call);
    const earlierModels = resolved ? [...weakerModels, plain] : weakerModels;
    const settings = resolved ?? plain;
    if (!preference) return choose(settings, earlierModels, call);
    const rest = isPreferredByName
      ? { ...preference, id: undefined, provider: undefined }
      : preference;
    const present = detectProvider(settings, call.env)?.provider;
    const preferred = withoutFallback(withPreference(settings, rest, present, call));
    return choose(preferred, earlierModels, call);
  };
  const later = fallbacks.map((fallback, index) => (): Choice => {
    const plain = withoutFallback(model);
    const completed = (declared: Data): Data => {
      const inherited = inherit(plain, withoutStrandedKeys(declared, plain, call), call);
      return withNameResolved(inherited, call) ?? inherited;
    };
    const earlierFallbacks = fallbacks
      .slice(0, index)
      .map((each) => completed(asWritten(each) as Data));
    return choose(completed(fallback), [...weakerModelsOf(call), plain, ...earlierFallbacks], call);
  });
  return [first, ...later];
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
  const named = namedModel(model.prefer, call) ?? namedModel(model.id, call);
  if (!named) return undefined;
  if (named.fallback !== undefined) {
    throw invalid(
      call,
      'models',
      '  A model in models has no fallback of its own: use model.fallback',
    );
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

/** `earlierModels` have the first claim to a key in the environment. */
function choose(declared: Data, earlierModels: Data[], call: Call): Choice {
  const { prefer, ...common } = validated(declared, commonSchema, call);
  const { provider, why } = detectProvider(common, call.env) ?? noModel();
  const row = providerFor(provider, call);
  const settings = row ? validated(common, serviceSchema, call) : common;
  if (row) checkSpelling(settings, call);
  const fullId = (name: unknown): unknown => own(row?.shortNames, String(name));
  const id = fullId(prefer) ?? fullId(settings.id) ?? (settings.id || row?.defaultId);
  const key = settings['api-key'] || keyFromEnv(settings, earlierModels, call);
  const { secrets } = call.host.logger;
  secrets.add(key);
  secrets.learnSettings({ model: { headers: settings.headers } });
  return { settings: { ...settings, provider, id, 'api-key': key?.trim() } as ModelSettings, why };
}

function validated(declared: Data, schema: Schema, call: Call): Partial<ModelSettings> {
  const validate = call.host.validators.for(schema, 'input');
  const { value, faults } = validate(
    coerceDeep(declared, Shape.of(schema)) as Partial<ModelSettings>,
  );
  if (!faults) return value;
  const listed = listFaults(faults, (path) => `model.${path}`);
  throw invalid(call, faults[0]?.path ?? '', listed);
}

function checkSpelling(settings: Data, call: Call): void {
  for (const key of Object.keys(settings)) {
    if (knownKeys.includes(key) || agentKeys.includes(key)) continue;
    const spelt = kebabCase(key);
    const typo = knownKeys.includes(spelt) ? spelt : typoOf(spelt, knownKeys);
    // With one of these misspelt, the prompt would go to another server or be paid for with another
    // key.
    if (typo === 'provider' || typo === 'base-url' || typo === 'api-key') {
      throw invalid(call, key, `  model.${key} is not known; did you mean ${typo}?`);
    }
    const meant = typo ?? nearMatches(spelt, knownKeys)[0];
    const advice = meant
      ? `Did you mean ${meant}?`
      : "To send a field of the provider's own, put it in model.extra.";
    call.host.logger.warnOnce('agent', `model.${key} is not known, and has no effect. ${advice}`);
  }
}

function invalid(call: Call, path: string, faults: string): SkillError {
  const source = originOf(call.plan.cascade, ['model', ...parsePath(path)]) ?? call.entry.source;
  return invalidSkill(source, path, `The setting model is not valid:\n${faults}`);
}
