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

export default async function gatewayReceive(
  ctx: Call,
  { prompt, choices, timeout }: Args,
): Promise<string> {
  const ask = (signal: AbortSignal): Promise<string | undefined> =>
    gatewayOf(ctx).ask({ prompt, choices, signal });
  const ms = parseDuration(timeout);
  const error = (): SkillError =>
    new SkillError('TIMEOUT', `No answer came within ${formatDuration(ms ?? 0)}`);
  const left = ms === undefined ? undefined : (await deadlineOf(ctx, ms)) - Date.now();
  if (left !== undefined && left < 0) throw error();
  const answer = await (left === undefined
    ? ask(ctx.signal)
    : withDeadline(ctx.signal, { ms: left, error }, ask));
  if (answer !== undefined) return answer;
  throw new SkillError(
    'FAILED',
    `Nobody is there to answer "${shorten(prompt, 80)}"${choices ? ` with one of ${choices.join(', ')}` : ''}`,
    { details: { unanswered: true } },
  );
}
