import type { PromptResponse } from '@agentclientprotocol/sdk';
import { own } from '#core/data';
import type { Tokens } from '../budget/index.js';
import type { Dialect } from './agents/index.js';

const charactersPerToken = 4;

/**
 * The agent's own count, if it gives one. `usage` is not yet in the stable protocol or its types.
 */
export function reportedTokens(response: PromptResponse, dialect: Dialect): Tokens | undefined {
  const usage = own(response, 'usage');
  const count = (field: string): number => {
    const value = own(usage, field);
    return typeof value === 'number' && value > 0 ? value : 0;
  };
  const total = count('totalTokens');
  if (total === 0) return undefined;

  // Agents differ on whether `inputTokens` includes the cached ones, and the total settles it.
  const cached = count('cachedReadTokens') + count('cachedWriteTokens');
  const allButOutput = Math.max(0, total - count('outputTokens'));
  const input = Math.min(count('inputTokens') + cached, allButOutput);
  const uncounted = dialect.totalOmitsThoughts ? count('thoughtTokens') : 0;
  const output = total - input + uncounted;
  return {
    input,
    output,
    cacheRead: count('cachedReadTokens'),
    cacheWrite: count('cachedWriteTokens'),
  };
}

/** `contextTokens` is the size of the context that the agent last reported, or 0. */
export function estimateTokens(
  promptLength: number,
  outputLength: number,
  contextTokens: number,
): Tokens {
  const output = Math.ceil(outputLength / charactersPerToken);
  if (contextTokens > output) return { input: contextTokens - output, output };
  return { input: Math.ceil(promptLength / charactersPerToken), output };
}
