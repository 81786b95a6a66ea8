import { type CallEvent, SkillError } from 'agent-apps';
import { formatCost } from '#core/cost';
import { formatDuration } from '#core/duration';
import { printable } from '#core/text';
import type { Call } from '#kernel/context/context';
import { paint } from '#kernel/log/output';
import { modelsOf } from './choice.js';
import { type Ask, type Trial, trials } from './model-trials.js';

export const frontmatter = {
  name: 'model-check',
  description: 'Try the configured model with a few cheap requests, and say what it can do',
  metadata: { yields: true, params: { type: 'object', additionalProperties: false } },
};

interface Check {
  name: string;
  passed: boolean;
  /** What was seen. */
  detail: string;
  /** What to do about a failure. */
  advice?: string;
  duration: number;
}

interface Report {
  provider: string;
  model: string | null;
  checks: Check[];
  tokens: number;
  /** In dollars; `null` if the price is not known. */
  cost: number | null;
}

type Usage = Extract<CallEvent, { type: 'usage' }>;

export default async function modelCheck(ctx: Call): Promise<Report> {
  const { settings } = modelsOf(ctx)[0]();
  const usages: Usage[] = [];
  const ask = askerFor(ctx, usages);
  const [first, ...others] = trials as [Trial, ...Trial[]];
  const text = await check(first, ask);
  const rest = text.passed
    ? await Promise.all(others.map((trial) => check(trial, ask)))
    : others.map(untried);
  const isPriced = usages.every(({ cost }) => cost !== undefined);
  const report = {
    provider: settings.provider,
    model: settings.id ?? null,
    checks: [text, ...rest],
    tokens: usages.reduce((sum, { input, output }) => sum + input + output, 0),
    cost: isPriced ? usages.reduce((sum, { cost = 0 }) => sum + cost, 0) : null,
  };
  // A model that only lacks an ability is still of use. One that does not answer is not.
  if (!text.passed) {
    throw new SkillError('MODEL', `The model gave no answer: ${text.detail}`, { result: report });
  }
  return report;
}

function askerFor(ctx: Call, usages: Usage[]): Ask {
  // It is this model that is on trial, so no fallback may answer for it, and a fault is not waited
  // out.
  const { fallback: _fallback, ...model } = (ctx.config.model ?? {}) as Record<string, unknown>;
  ctx.config.model = { ...model, retries: 1, 'max-turns': 4 };
  return async (args) => {
    let cacheRead = 0;
    const onEvent = (event: CallEvent): void => {
      if (event.type !== 'usage') return;
      usages.push(event);
      cacheRead += event.cacheRead ?? 0;
    };
    const answer = await ctx.manager.invoke('agent', { tools: [], ...args }, { onEvent });
    return { answer, cacheRead };
  };
}

async function check({ name, run, advice }: Trial, ask: Ask): Promise<Check> {
  const started = Date.now();
  try {
    const { passed, detail } = await run(ask);
    return {
      name,
      passed,
      detail,
      advice: passed ? undefined : advice,
      duration: Date.now() - started,
    };
  } catch (error) {
    if (!(error instanceof SkillError) || ['CANCELLED', 'BUDGET', 'TIMEOUT'].includes(error.code)) {
      throw error;
    }
    // The error's own hint fits a fault of the set-up, and the trial's fits a lack of the ability.
    const isSetUp = name === 'text' || error.details?.transient === true;
    const fitting = (isSetUp && error.hint) || advice;
    return {
      name,
      passed: false,
      detail: error.message,
      advice: fitting,
      duration: Date.now() - started,
    };
  }
}

function untried({ name }: Trial): Check {
  return {
    name,
    passed: false,
    detail: 'Not tried.',
    advice: 'Mend the text check first.',
    duration: 0,
  };
}

export function display({ provider, model, checks, tokens, cost }: Report): string {
  const lines = checks.flatMap(({ name, passed, detail, advice, duration }) => {
    const mark = passed ? paint(1, 'green', '✓') : paint(1, 'red', '✗');
    const outcome = `${mark} ${name.padEnd(8)} ${printable(detail)} ${paint(1, 'dim', formatDuration(duration))}`;
    return advice ? [outcome, `           ${printable(advice)}`] : [outcome];
  });
  return [
    `${printable(model ?? 'Its own model')} on ${provider}`,
    '',
    ...lines,
    '',
    `${tokens} tokens, ${formatCost(cost)}`,
  ].join('\n');
}
