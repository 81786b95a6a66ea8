// What chat completions and the Responses API have in common.
import type { Data } from '#core/data';
import { digestOf } from '#core/digest';
import type { Env } from '#core/home';
import { MiB } from '#core/limits';
import type { Tokens } from '../../budget/index.js';
import { noKey, type ServedModel } from '../endpoint.js';
import { textOf } from '../parts.js';
import type { Effort } from '../settings.js';
import { imageLimits, type MediaLimits, type ModelRequest, pdfType } from './format.js';

export const openAiLimits: MediaLimits = { ...imageLimits(20 * MiB), [pdfType]: 32 * MiB };

/** The usage of either API, with the fields that compatible servers add. */
export interface OpenAiUsage {
  prompt_tokens?: number;
  input_tokens?: number;
  completion_tokens?: number;
  output_tokens?: number;
  total_tokens?: number;
  prompt_tokens_details?: CacheUsage | null;
  input_tokens_details?: CacheUsage | null;
  prompt_cache_hit_tokens?: number;
  num_cached_tokens?: number;
  cached_tokens?: number;
  cache_read_input_tokens?: number;
  cache_creation_input_tokens?: number;
  /**
   * OpenRouter's charge, in dollars. With a key of one's own for the model's maker, it is only a
   * fee.
   */
  cost?: unknown;
  is_byok?: boolean;
  /** xAI's charge. */
  cost_in_usd_ticks?: number;
}

interface CacheUsage {
  cached_tokens?: number;
  cache_write_tokens?: number;
}

const ticksInADollar = 1e10;

export function tokensOf(usage: OpenAiUsage, provider: string): Tokens {
  const input = usage.prompt_tokens ?? usage.input_tokens ?? 0;
  const written = usage.completion_tokens ?? usage.output_tokens ?? 0;
  const details = usage.prompt_tokens_details ?? usage.input_tokens_details;
  const cacheReads = [
    details?.cached_tokens,
    usage.prompt_cache_hit_tokens,
    usage.num_cached_tokens,
    usage.cached_tokens,
    usage.cache_read_input_tokens,
  ];
  return {
    input,
    // xAI and Gemini leave reasoning out of the completion's count, but not out of the total.
    output: Math.max(written, (usage.total_tokens ?? 0) - input),
    cacheRead: cacheReads.find(Boolean),
    cacheWrite: details?.cache_write_tokens || usage.cache_creation_input_tokens,
    billed: billedIn(usage, provider),
  };
}

function billedIn(
  { cost, is_byok, cost_in_usd_ticks }: OpenAiUsage,
  provider: string,
): number | undefined {
  if (provider === 'xai' && cost_in_usd_ticks) return cost_in_usd_ticks / ticksInADollar;
  return provider === 'openrouter' && typeof cost === 'number' && !is_byok ? cost : undefined;
}

export function openAiHeaders(model: ServedModel, env: Env): Record<string, string> {
  const key = model['api-key'] ?? noKey;
  const headers: Record<string, string> = { authorization: `Bearer ${key}` };
  // Azure's deployment URLs take a key only in a header of their own. An Entra token, which is a
  // JWT, is a bearer.
  if (isAzure(model) && !key.startsWith('eyJ')) headers['api-key'] = key;
  if (isOpenAi(model) && env.OPENAI_ORG_ID) headers['openai-organization'] = env.OPENAI_ORG_ID;
  if (isOpenAi(model) && env.OPENAI_PROJECT_ID) headers['openai-project'] = env.OPENAI_PROJECT_ID;
  return headers;
}

export function isAzure(model: ServedModel): boolean {
  return model.provider === 'azure' || /\.azure\.(com|us|cn)$/.test(hostOf(model));
}

/** It is OpenAI's own server, and not one that imitates it. */
export function isOpenAi(model: ServedModel): boolean {
  return /(^|\.)api\.openai\.com$/.test(hostOf(model));
}

function hostOf(model: ServedModel): string {
  return URL.parse(model['base-url'])?.hostname ?? '';
}

/**
 * OpenAI caches unasked. The key sends the requests of one task to the machine that has their
 * prefix.
 */
export function cacheKeyOf({ system, messages, cache }: ModelRequest): Data {
  const [first] = messages;
  if (!cache || first?.role !== 'user') return {};
  return { prompt_cache_key: digestOf([system, textOf(first.parts).slice(0, 1000)]).slice(0, 32) };
}

/** The version of a GPT, such as 5.4. It is 0 for any other model. */
export function gptVersionOf(id = ''): number {
  return Number(/^gpt-(\d(\.\d)?)\b/.exec(id)?.[1] ?? 0);
}

/** Only the first GPT-5 has `minimal`, and it has no `none`. */
export function openAiEffort(effort: Effort, id: string | undefined): string {
  const version = gptVersionOf(id);
  if (version === 5 && effort === 'none') return 'minimal';
  return version > 5 && effort === 'minimal' ? 'low' : effort;
}
