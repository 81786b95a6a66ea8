import {
  type Call,
  coerceDeep,
  type Data,
  type Env,
  invalidSkill,
  isMap,
  kebabCase,
  listFaults,
  originOf,
  own,
  parsePath,
  Shape,
  SkillError,
  typoOf,
} from '#kernel';
import { providers } from './models.js';
import { type Wish, withWish } from './wish.js';

/** One model, as a provider is given it. Keys that are not listed here are passed on for providers of users' own. */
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
}

export interface Choice {
  settings: ModelSettings;
  /** Why this provider, in words that follow "because". */
  why: string;
}

export type Models = [() => Choice, ...(() => Choice)[]];

const schema = {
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

const bedrockId =
  /^arn:aws[\w-]*:bedrock:|^((us|eu|apac|au|jp|global|us-gov)\.)?(anthropic|amazon|meta|mistral|cohere|ai21|deepseek|openai|qwen|writer)\.[a-z]/;
const detectionOrder = [
  ['ANTHROPIC_API_KEY', 'anthropic'],
  ['OPENAI_API_KEY', 'openai'],
  ['OPENROUTER_API_KEY', 'openrouter'],
  ['GEMINI_API_KEY', 'google'],
  ['OLLAMA_HOST', 'ollama'],
  ['AWS_ACCESS_KEY_ID', 'bedrock'],
  ['AWS_PROFILE', 'bedrock'],
  ['AWS_BEARER_TOKEN_BEDROCK', 'bedrock'],
  ['AWS_CONTAINER_CREDENTIALS_RELATIVE_URI', 'bedrock'],
  ['AWS_CONTAINER_CREDENTIALS_FULL_URI', 'bedrock'],
  ['AWS_WEB_IDENTITY_TOKEN_FILE', 'bedrock'],
] as const;

/** A call's model and then each of its fallbacks. Each is read only when it is needed, as it may lack a variable. */
export function modelsOf(call: Call, wish?: Wish): Models {
  const declared = call.setting('model');
  const model = isMap(declared) ? declared : {};
  const fallbacks = model.fallback ?? [];
  if (!Array.isArray(fallbacks) || !fallbacks.every(isMap))
    throw invalid(call, 'fallback', '  model.fallback must be a list of models');
  const first = (): Choice => {
    const plain = withoutFallback(model);
    return choose(
      wish ? withoutFallback(withWish(plain, wish, detectProvider(plain, call.env)?.provider, call)) : plain,
      call,
    );
  };
  return [first, ...fallbacks.map((fallback) => (): Choice => choose(over(withoutFallback(model), fallback), call))];
}

function withoutFallback(model: Data): Data {
  return Object.fromEntries(
    Object.keys(model).flatMap((key) =>
      key === 'fallback' || model[key] === null || model[key] === undefined ? [] : [[key, model[key]]],
    ),
  );
}

/** As in the cascade, a fallback on another server inherits nothing that was meant for the first. */
function over(first: Data, fallback: Data): Data {
  const moves = ['provider', 'base-url'].some((key) => fallback[key] !== undefined && fallback[key] !== first[key]);
  const dropped = ['prefer', ...(moves ? ['id', 'base-url', 'api-key'] : [])];
  return {
    ...Object.fromEntries(Object.entries(first).filter(([key]) => !dropped.includes(key))),
    ...withoutFallback(fallback),
  };
}

function choose(declared: Data, call: Call): Choice {
  const validate = call.host.validators.for(schema, 'input');
  const { value, faults } = validate(coerceDeep(declared, Shape.of(schema)) as Partial<ModelSettings>);
  if (faults)
    throw invalid(
      call,
      faults[0]?.path ?? '',
      listFaults(faults, (path) => `model.${path}`),
    );
  const { prefer, ...settings } = value;
  const { provider, why } = detectProvider(settings, call.env) ?? noModel();
  const known = own(providers, provider) as (typeof providers)[string];
  if (known) assertSpelling(settings, call);
  const short = (name: unknown): string | undefined => own(known?.short, String(name)) as string | undefined;
  const id = short(prefer) ?? short(settings.id) ?? (settings.id || known?.usual);
  const key = settings['api-key'] || known?.keyVariables.map((name) => call.env[name]).find(Boolean);
  call.host.logger.secrets.add(key);
  return { settings: { ...settings, provider, id, 'api-key': key?.trim() } as ModelSettings, why };
}

/** A misspelt `base-url` would send the prompt to another server. Providers of users' own may have keys of their own. */
function assertSpelling(settings: Data, call: Call): void {
  const names = Object.keys(schema.properties);
  for (const key of Object.keys(settings).filter((other) => !names.includes(other))) {
    const meant = names.find((name) => name === kebabCase(key)) ?? typoOf(kebabCase(key), [...names, 'fallback']);
    if (meant) throw invalid(call, key, `  model.${key} is not known; did you mean ${meant}?`);
  }
}

function detectProvider(
  { provider, region, id = '' }: Partial<ModelSettings>,
  env: Env,
): { provider: string; why: string } | undefined {
  if (provider) return { provider, why: 'model.provider names it' };
  if (region) return { provider: 'bedrock', why: 'model.region is set' };
  if (bedrockId.test(id)) return { provider: 'bedrock', why: 'model.id is a Bedrock id' };
  const [variable, detected] = detectionOrder.find(([name]) => env[name]) ?? [];
  return detected && { provider: detected, why: `${variable} is set` };
}

function noModel(): never {
  const ways = [
    'Set one of these, in the environment or in .env:',
    '  ANTHROPIC_API_KEY, OPENAI_API_KEY, OPENROUTER_API_KEY or GEMINI_API_KEY',
    '  OLLAMA_HOST=localhost:11434, for a local model',
    '  AWS_PROFILE, AWS keys or AWS_BEARER_TOKEN_BEDROCK, for Bedrock',
    'Or set metadata.model in main.skill.md. An AWS instance role needs provider: bedrock.',
    'To see the prompt without a model, add --dry-run or --config model.provider=echo.',
  ];
  throw new SkillError('MODEL', 'No model is configured', { hint: ways.join('\n'), details: { unconfigured: true } });
}

function invalid(call: Call, path: string, faults: string): SkillError {
  const source = originOf(call.plan.cascade, ['model', ...parsePath(path)]) ?? call.entry.source;
  return invalidSkill(source, path, `The setting model is not valid:\n${faults}`);
}

/** The key of a provider that cannot do without one. A server of one's own may not want any. */
export function requireKey(model: ModelSettings): string {
  const key = model['api-key'] || (model['base-url'] ? 'none' : undefined);
  if (key) return key;
  const hint = `Set ${providers[model.provider]?.keyVariables[0]} in the environment or in .env, or set model.api-key.`;
  throw new SkillError('MODEL', `The provider ${model.provider} has no API key`, {
    hint,
    details: { unconfigured: true },
  });
}
