import { type Expense, SkillError } from 'agent-apps';
import { formatColumns } from '#kernel/cli/table';
import type { Call } from '#kernel/context/context';
import { createCall, invokeStep } from '#kernel/context/invoke';
import type { SkillEntry } from '#kernel/discovery/entry';
import type { Workflow } from '#kernel/formats/workflow';
import { priceOf } from '../../budget/index.js';
import { formatCost } from '../../journal/index.js';
import { readArtifact } from '../compile/artifact.js';
import { overhead, tokensOfARun, usualAnswer } from '../compile/savings.js';
import { sourceOf } from '../compile/source.js';
import { validWorkflowOf } from '../workflows.js';

export const frontmatter = {
  name: 'skill-cost',
  description: 'Estimate the tokens and the cost of one run of a prompt',
  metadata: {
    params: {
      type: 'object',
      properties: { ref: { type: 'string' } },
      required: ['ref'],
      additionalProperties: false,
    },
  },
};

interface Cost {
  skill: string;
  /** `journal` is the mean of its runs. An `estimate` is for one request, and for `code` there is none. */
  basis: 'journal' | 'estimate' | 'code';
  runs: number;
  model: string | null;
  input: number;
  output: number;
  tokens: number;
  /** In dollars; `null` if the price is not known. */
  cost: number | null;
  /** A fresh delegate spares it this, unless it falls back. */
  compiled: boolean;
}

export default async function skillCost(ctx: Call, { ref }: { ref: string }): Promise<Cost> {
  const { snapshot } = ctx;
  const entry = await snapshot.resolve(ref);
  const skill = entry.name;
  if (entry.place.format) return costOfWorkflow(entry, ctx);
  if (entry.isModule || (entry.metadata.delegate && !entry.isForeign)) {
    return {
      skill,
      basis: 'code',
      runs: 0,
      model: null,
      input: 0,
      output: 0,
      tokens: 0,
      cost: 0,
      compiled: false,
    };
  }
  const { basis, runs, input, output, tokens, cost } = await tokensOfARun(entry, ctx);
  const model = await modelOf(entry, ctx);
  const price = model && (await priceOf(model, ctx));
  const compiled = readArtifact(sourceOf(entry, snapshot), snapshot)?.state === 'fresh';
  return {
    skill,
    basis,
    runs,
    model: model?.id ?? model?.provider ?? null,
    input,
    output,
    tokens,
    cost: cost ?? price?.({ input, output }) ?? null,
    compiled,
  };
}

/** One request for each call of a model that its format expects. */
async function costOfWorkflow(entry: SkillEntry, ctx: Call): Promise<Cost> {
  const { format, source } = (await validWorkflowOf(entry, ctx)) as Workflow;
  const sum = { input: 0, output: 0, cost: 0 as number | null };
  const names = new Set<string>();
  for (const { prompt, model: wish } of (await format.cost?.(source)) ?? []) {
    const tokens = { input: overhead + Math.ceil(prompt.length / 4), output: usualAnswer };
    // With nothing set up, it is the file's own model that is of interest.
    const model =
      (await modelOf(entry, ctx, wish)) ??
      (wish?.provider ? { provider: wish.provider, id: wish.id } : undefined);
    const price = model && (await priceOf(model, ctx));
    if (model) names.add(model.id ?? model.provider);
    Object.assign(sum, {
      input: sum.input + tokens.input,
      output: sum.output + tokens.output,
      cost: price && sum.cost !== null ? sum.cost + price(tokens) : null,
    });
  }
  const model = [...names].join(', ') || null;
  return {
    skill: entry.name,
    basis: 'estimate',
    runs: 0,
    model,
    ...sum,
    tokens: sum.input + sum.output,
    compiled: false,
  };
}

async function modelOf(
  entry: SkillEntry,
  ctx: Call,
  wish?: Expense['model'],
): Promise<{ provider: string; id?: string } | undefined> {
  const { snapshot, host } = ctx;
  const context = createCall(
    await snapshot.plan(entry, false),
    {},
    { host, parent: ctx, requester: { kind: 'code' } },
    snapshot,
  );
  try {
    return (await invokeStep(
      await snapshot.resolve('model-resolve'),
      { needsKey: false, wish },
      context,
    )) as {
      provider: string;
      id?: string;
    };
  } catch (error) {
    if (error instanceof SkillError) return undefined;
    throw error;
  }
}

export function display({ basis, runs, model, input, output, cost, compiled }: Cost): string {
  if (basis === 'code') return 'It is code, and has no prompt of its own.';
  const rows = [
    [
      'Tokens',
      `${input} in, ${output} out, ${basis === 'journal' ? `as the mean of ${runs} runs` : 'estimated for one request a prompt'}`,
    ],
    [
      'Cost',
      `${formatCost(cost)} on ${model ?? 'no model'}${compiled ? ', and nothing while its delegate serves it' : ''}`,
    ],
  ];
  return formatColumns(rows).join('\n');
}
