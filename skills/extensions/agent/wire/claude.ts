// What Claude needs, whether it is reached through Anthropic or through Bedrock.
import type { Data } from '#core/data';
import { callsOf } from '../loop/conversation.js';
import type { Ending } from '../loop/reply.js';
import type { Effort, ModelSettings } from '../settings.js';
import type { ModelRequest } from './format.js';

const leastBudget = 1024;
const budgets = {
  minimal: leastBudget,
  low: 2048,
  medium: 8192,
  high: 16_384,
  xhigh: 24_576,
  max: 28_672,
};

/**
 * The version in an id such as `claude-opus-4-8` or `claude-3-7-sonnet`. It is 0 for any other
 * model.
 */
export function claudeVersionOf(id = ''): number {
  const [, major = 0, minor = 0] = /claude-(?:[a-z]+-)?(\d)(?:[-.](\d)(?!\d))?/.exec(id) ?? [];
  return Number(`${major}.${minor}`);
}

/**
 * Anthropic demands a limit, and Bedrock's own is 4,096. Every Claude from 3.7 on allows 32,000.
 */
export function claudeMaxTokens(model: ModelSettings, { quirks }: ModelRequest): number {
  const version = claudeVersionOf(model.id);
  const isSmall = quirks.has('small-output') || (version > 0 && version < 3.7);
  return model['max-tokens'] ?? (isSmall ? 4096 : 32_000);
}

/**
 * The models that came after version 4.6 refuse any temperature but their own, and so does any that
 * is thinking.
 */
export function takesTemperature({ id, effort }: ModelSettings): boolean {
  const version = claudeVersionOf(id);
  return version === 0 || (version <= 4.6 && (effort ?? 'none') === 'none');
}

/**
 * The fields that ask for an effort: a level from version 4.6 on, and before that a budget of
 * tokens.
 */
export function thinkingFields(model: ModelSettings, request: ModelRequest): Data {
  const { effort, quirks } = request;
  const version = claudeVersionOf(model.id);
  // Version 5 thinks whatever it is told, so its lowest level is the nearest thing to none.
  if (!effort || (effort === 'none' && version < 5)) return {};
  if (version >= 4.6) {
    const display = version > 4.6 && !quirks.has('no-reasoning-summary') ? 'summarized' : undefined;
    return {
      thinking: { type: 'adaptive', display },
      output_config: { effort: levelOf(effort, version) },
    };
  }
  const budget = Math.min(
    budgets[effort as keyof typeof budgets],
    Math.floor(claudeMaxTokens(model, request) * 0.9),
  );
  // With a budget, a turn must start with thinking, which a turn that another model began does not.
  const isInherited = request.messages.some(
    (message) =>
      message.role === 'assistant' && !message.author && callsOf(message.parts).length > 0,
  );
  return budget < leastBudget || isInherited
    ? {}
    : { thinking: { type: 'enabled', budget_tokens: budget } };
}

function levelOf(effort: Effort, version: number): string {
  if (effort === 'none' || effort === 'minimal') return 'low';
  return effort === 'xhigh' && version === 4.6 ? 'high' : effort;
}

const endings: Record<string, Ending['kind'] | undefined> = {
  max_tokens: 'cut',
  model_context_window_exceeded: 'overflow',
  pause_turn: 'paused',
  refusal: 'withheld',
  sensitive: 'withheld',
  content_filtered: 'withheld',
  guardrail_intervened: 'withheld',
  malformed_model_output: 'broken',
  malformed_tool_use: 'broken',
};

/** Anthropic and Bedrock give the same stop reasons, and each has a few of its own. */
export function endingOf(reason: string, explanation?: string): Ending {
  return {
    kind: endings[reason] ?? 'whole',
    reason: explanation ? `${reason}: ${explanation}` : reason,
  };
}

/**
 * The messages after which to mark the cache: the last, and the one that ended the request before.
 * A mark looks back only 20 blocks for an earlier entry, and many parallel calls would put the last
 * one out of its reach.
 */
export function cachedEnds(messages: { role: string }[]): number[] {
  const lastReply = messages.findLastIndex(({ role }) => role === 'assistant');
  return [lastReply - 1, messages.length - 1].filter((index) => messages[index]?.role === 'user');
}
