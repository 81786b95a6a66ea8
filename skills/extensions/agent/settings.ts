import type { Schema, SkillError } from 'agent-apps';
import { coerceDeep } from '#core/coerce';
import { type Data, own } from '#core/data';
import { durationPattern } from '#core/duration';
import { listFaults } from '#core/faults';
import { nearMatches, typoOf } from '#core/near';
import { parsePath } from '#core/path-expression';
import { Shape } from '#core/shape';
import { kebabCase } from '#core/text';
import { originOf } from '#kernel/cascade/origins';
import type { Call } from '#kernel/context/context';
import { invalidSkill } from '#kernel/discovery/entry';
import { detectProvider, noModel } from './detection.js';
import { providerFor } from './models.js';
import { keyFromEnv } from './servers.js';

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

/** `earlierModels` have the first claim to a key in the environment. */
export function choose(declared: Data, earlierModels: Data[], call: Call): Choice {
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

export function invalid(call: Call, path: string, faults: string): SkillError {
  const source = originOf(call.plan.cascade, ['model', ...parsePath(path)]) ?? call.entry.source;
  return invalidSkill(source, path, `The setting model is not valid:\n${faults}`);
}
