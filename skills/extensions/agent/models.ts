import type { AnyContext } from '#kernel';

export interface Provider {
  /** The variables that hold its key, in order of preference. */
  keyVariables: string[];
  /** The `id` when none is set. */
  usual: string;
  /** The short names that skills use. */
  short?: Record<string, string>;
}

/** The hosted providers and their models, as of 2026-12-20. */
export const providers: Record<string, Provider | undefined> = {
  anthropic: {
    keyVariables: ['ANTHROPIC_API_KEY'],
    usual: 'claude-sonnet-4-6',
    short: { sonnet: 'claude-sonnet-4-6', haiku: 'claude-haiku-4-5', opus: 'claude-opus-4-8' },
  },
  openai: { keyVariables: ['OPENAI_API_KEY'], usual: 'gpt-5.4' },
  openrouter: {
    keyVariables: ['OPENROUTER_API_KEY'],
    usual: 'anthropic/claude-sonnet-4.6',
    short: {
      sonnet: 'anthropic/claude-sonnet-4.6',
      haiku: 'anthropic/claude-haiku-4.5',
      opus: 'anthropic/claude-opus-4.8',
    },
  },
  google: { keyVariables: ['GEMINI_API_KEY', 'GOOGLE_API_KEY'], usual: 'gemini-3.5-flash' },
  ollama: { keyVariables: [], usual: 'llama3.2' },
  bedrock: {
    keyVariables: ['AWS_BEARER_TOKEN_BEDROCK'],
    usual: 'us.anthropic.claude-sonnet-4-6',
    short: {
      sonnet: 'us.anthropic.claude-sonnet-4-6',
      haiku: 'us.anthropic.claude-haiku-4-5-20251001-v1:0',
      opus: 'us.anthropic.claude-opus-4-8',
    },
  },
};

/** Anthropic demands a limit, Bedrock's own is 4,096, and every Claude from the fourth on allows this one. */
export const claudeMaxTokens = 32_000;
export const isRecentClaude = (id = ''): boolean => /claude-[a-z]+-[4-9]/.test(id);

/** The models that came after Claude Opus 4.6 refuse any temperature but their own. */
export function temperatureFor(
  { id = '', temperature }: { id?: string; temperature?: number },
  { host }: AnyContext,
): number | undefined {
  if (temperature === undefined || !/claude-[a-z]+-(4-[7-9]\b|[5-9])/.test(id)) return temperature;
  host.logger.warnOnce('agent', `${id} takes no temperature, so none is sent`);
  return undefined;
}
