import { own } from '#core/data';
import type { Call } from '#kernel/context/context';

/** A service that models run on. */
export interface Provider {
  /** The variables that hold its key, in order of preference. */
  keyVariables: string[];
  /** It works without a key. */
  isKeyOptional?: boolean;
  baseUrl?: string;
  /** The variable that replaces `baseUrl`. */
  urlVariable?: string;
  /** The `id` when none is set. */
  defaultId?: string;
  /** The short names that skills use. */
  shortNames?: Record<string, string>;
  /** It has no skill of its own, and `agent-openai` speaks to it. */
  isCompatible?: boolean;
  /** How its chat completions differ from OpenAI's. */
  dialect?: Dialect;
}

export interface Dialect {
  /** It refuses `stream_options`, and reports usage unasked. */
  refusesStreamOptions?: boolean;
  /** It refuses a user's message that directly follows a tool's. */
  needsReplyAfterTools?: boolean;
  /** It wants `reasoning_content` on every reply, even on one that another model gave. */
  needsReasoning?: boolean;
  /** The type of the content part that holds a PDF, or `none`. The default is `file`. */
  pdfPart?: 'document_url' | 'none';
  /** The values that `effort` has there, where they differ from ours. */
  efforts?: Record<string, string>;
}

const onOrOff = { minimal: 'none', low: 'none', medium: 'high', xhigh: 'high', max: 'high' };
const threeLevels = { minimal: 'low', xhigh: 'high', max: 'high' };

/**
 * The providers and their models, as of 2026-12-21. Each default is the newest of its line whose
 * price is listed.
 */
export const providers = {
  anthropic: {
    keyVariables: ['ANTHROPIC_API_KEY'],
    baseUrl: 'https://api.anthropic.com',
    urlVariable: 'ANTHROPIC_BASE_URL',
    defaultId: 'claude-sonnet-5-5',
    shortNames: { sonnet: 'claude-sonnet-5-5', haiku: 'claude-haiku-5-5', opus: 'claude-opus-5-5' },
  },
  openai: {
    keyVariables: ['OPENAI_API_KEY'],
    baseUrl: 'https://api.openai.com/v1',
    urlVariable: 'OPENAI_BASE_URL',
    defaultId: 'gpt-6.1-sol',
  },
  openrouter: {
    keyVariables: ['OPENROUTER_API_KEY'],
    baseUrl: 'https://openrouter.ai/api/v1',
    defaultId: 'anthropic/claude-sonnet-5.5',
    shortNames: {
      sonnet: 'anthropic/claude-sonnet-5.5',
      haiku: 'anthropic/claude-haiku-5.5',
      opus: 'anthropic/claude-opus-5.5',
    },
  },
  google: {
    keyVariables: ['GEMINI_API_KEY', 'GOOGLE_API_KEY'],
    baseUrl: 'https://generativelanguage.googleapis.com',
    urlVariable: 'GOOGLE_GEMINI_BASE_URL',
    defaultId: 'gemini-3.8-flash',
  },
  ollama: {
    keyVariables: [],
    isKeyOptional: true,
    baseUrl: '127.0.0.1',
    urlVariable: 'OLLAMA_HOST',
    defaultId: 'llama3.2',
    dialect: { pdfPart: 'none', efforts: threeLevels },
  },
  bedrock: {
    keyVariables: ['AWS_BEARER_TOKEN_BEDROCK'],
    isKeyOptional: true,
    defaultId: 'us.anthropic.claude-sonnet-5-5',
    shortNames: {
      sonnet: 'us.anthropic.claude-sonnet-5-5',
      haiku: 'us.anthropic.claude-haiku-5-5',
      opus: 'us.anthropic.claude-opus-5-5',
    },
  },
  deepseek: {
    isCompatible: true,
    keyVariables: ['DEEPSEEK_API_KEY'],
    baseUrl: 'https://api.deepseek.com',
    defaultId: 'deepseek-flash',
    dialect: {
      needsReasoning: true,
      pdfPart: 'none',
      efforts: { minimal: 'low', medium: 'high', xhigh: 'max' },
    },
  },
  xai: {
    isCompatible: true,
    keyVariables: ['XAI_API_KEY'],
    baseUrl: 'https://api.x.ai/v1',
    defaultId: 'grok-4.7',
    dialect: { pdfPart: 'none', efforts: { minimal: 'low', max: 'xhigh' } },
  },
  mistral: {
    isCompatible: true,
    keyVariables: ['MISTRAL_API_KEY'],
    baseUrl: 'https://api.mistral.ai/v1',
    defaultId: 'mistral-large-4',
    dialect: {
      refusesStreamOptions: true,
      needsReplyAfterTools: true,
      pdfPart: 'document_url',
      efforts: threeLevels,
    },
  },
  cohere: {
    isCompatible: true,
    keyVariables: ['COHERE_API_KEY', 'CO_API_KEY'],
    baseUrl: 'https://api.cohere.ai/compatibility/v1',
    defaultId: 'command-a-03-2025',
    dialect: { pdfPart: 'none', efforts: onOrOff },
  },
  groq: {
    isCompatible: true,
    keyVariables: ['GROQ_API_KEY'],
    baseUrl: 'https://api.groq.com/openai/v1',
    defaultId: 'openai/gpt-oss-120b',
    dialect: { pdfPart: 'none', efforts: threeLevels },
  },
  azure: {
    isCompatible: true,
    keyVariables: ['AZURE_OPENAI_API_KEY', 'AZURE_API_KEY'],
    urlVariable: 'AZURE_OPENAI_ENDPOINT',
  },
  lmstudio: {
    isCompatible: true,
    keyVariables: ['LM_API_TOKEN', 'LMSTUDIO_API_KEY'],
    isKeyOptional: true,
    baseUrl: 'http://localhost:1234/v1',
    dialect: { pdfPart: 'none', efforts: threeLevels },
  },
} satisfies Record<string, Provider>;

export function providerNamed(name: string | undefined): Provider | undefined {
  return own(providers, name ?? '') as Provider | undefined;
}

/**
 * A provider's row. Whoever has a skill `agent-groq` means that by `groq`, and the row then does
 * not apply.
 */
export function providerFor(name: string | undefined, { snapshot }: Call): Provider | undefined {
  const provider = providerNamed(name);
  if (!provider?.isCompatible) return provider;
  const skill = snapshot.catalog.find(`agent-${name}`);
  return skill && skill.origin !== 'portable' ? undefined : provider;
}
