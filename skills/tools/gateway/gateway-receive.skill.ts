// This skill is not on the public API, because with no transport it reads the keyboard, and only
// the engine knows whether that is the owner's.
import { SkillError } from 'agent-apps';
import { formatDuration, parseDuration } from '#core/duration';
import { withDeadline } from '#core/signals';
import { shorten } from '#core/text';
import type { Call } from '#kernel/context/context';
import { deadlineOf } from '../deadline.js';
import { gatewayOf } from './index.js';

export const frontmatter = {
  name: 'gateway-receive',
  description: 'Ask whoever started this run a question, and wait for the answer',
  metadata: {
    tags: ['tool'],
    params: {
      type: 'object',
      properties: {
        prompt: { type: 'string' },
        choices: {
          type: 'array',
          items: { type: 'string' },
          minItems: 1,
          description: 'The answer will be one of these',
        },
        timeout: {
          type: ['string', 'number'],
          pattern: '^([0-9]+|([0-9]+([.][0-9]+)? ?(ms|[smhdw]) ?)+)$',
          minimum: 0,
          description: 'Such as 30s or 10m',
        },
      },
      required: ['prompt'],
      additionalProperties: false,
    },
  },
};

interface Args {
  prompt: string;
  choices?: string[];
  timeout?: string | number;
}

type Ask = (signal: AbortSignal) => Promise<string | undefined>;

export default async function gatewayReceive(
  ctx: Call,
  { prompt, choices, timeout }: Args,
): Promise<string> {
  const ask: Ask = (signal) => gatewayOf(ctx).ask({ prompt, choices, signal });
  const ms = parseDuration(timeout);
  const answer = ms === undefined ? await ask(ctx.signal) : await askWithin(ms, ask, ctx);
  if (answer !== undefined) return answer;

  let message = `Nobody is there to answer "${shorten(prompt, 80)}"`;
  if (choices) message += ` with one of ${choices.join(', ')}`;
  throw new SkillError('FAILED', message, { details: { unanswered: true } });
}

async function askWithin(ms: number, ask: Ask, ctx: Call): Promise<string | undefined> {
  const error = (): SkillError =>
    new SkillError('TIMEOUT', `No answer came within ${formatDuration(ms)}`);
  const deadline = await deadlineOf(ctx, ms);
  const remainingMs = deadline - Date.now();
  if (remainingMs < 0) throw error();
  return withDeadline(ctx.signal, { ms: remainingMs, error }, ask);
}
