import { type Expense, SkillError } from 'agent-apps';
import { formatCost } from '#core/cost';
import { formatColumns } from '#kernel/cli/table';
import type { Call } from '#kernel/context/context';
import { invokeStep } from '#kernel/context/invoke';
import type { SkillEntry } from '#kernel/discovery/entry';
import { priceOf } from '../../budget/index.js';
import { createIdleCall } from '../calls.js';
import { readArtifact } from '../compile/artifact.js';
import { estimateInputTokens, runCostOf, typicalAnswerTokens } from '../compile/savings.js';
import { sourceOf } from '../compile/source.js';
import { openValidWorkflow } from '../workflows.js';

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
  /** `journal` is the mean of its runs, an `estimate` is for one request, and `code` makes none. */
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

interface Model {
  provider: string;
  id?: string;
}

type ModelPreference = Expense['model'];

const costOfCode: Omit<Cost, 'skill'> = {
  basis: 'code',
  runs: 0,
  model: null,
  input: 0,
  output: 0,
  tokens: 0,
  cost: 0,
  compiled: false,
};

export default async function skillCost(ctx: Call, { ref }: { ref: string }): Promise<Cost> {
  const entry = await ctx.snapshot.resolve(ref);
  if (entry.place.format) return costOfWorkflow(entry, ctx);
  const hasDelegate = entry.metadata.delegate && !entry.isForeign;
  if (entry.isModule || hasDelegate) return { skill: entry.name, ...costOfCode };
  return costOfPrompt(entry, ctx);
}

async function costOfPrompt(entry: SkillEntry, ctx: Call): Promise<Cost> {
  const { basis, runs, input, output, tokens, cost } = await runCostOf(entry, ctx);
  const model = await resolveModel(entry, ctx);
  const price = model && (await priceOf(model, ctx));
  const artifact = readArtifact(sourceOf(entry, ctx.snapshot), ctx.snapshot);
  return {
    skill: entry.name,
    basis,
    runs,
    model: model?.id ?? model?.provider ?? null,
    input,
    output,
    tokens,
    cost: cost ?? price?.({ input, output }) ?? null,
    compiled: artifact?.state === 'fresh',
  };
}

/** Counts one request for each call of a model that the workflow's format expects. */
async function costOfWorkflow(entry: SkillEntry, ctx: Call): Promise<Cost> {
  const { format, source } = await openValidWorkflow(entry, ctx);
  const expenses = (await format.cost?.(source)) ?? [];
  const modelNames = new Set<string>();
  let input = 0;
  let output = 0;
  let cost = 0;
  let isPriced = true;
  for (const { prompt, model: preference } of expenses) {
    const usage = { input: estimateInputTokens(prompt.length), output: typicalAnswerTokens };
    input += usage.input;
    output += usage.output;

    // When no model is set up, the price of the one that the file asks for is still of interest.
    const model = (await resolveModel(entry, ctx, preference)) ?? preferredModel(preference);
    if (model) modelNames.add(model.id ?? model.provider);
    const price = model && (await priceOf(model, ctx));
    if (price) cost += price(usage);
    else isPriced = false;
  }
  return {
    skill: entry.name,
    basis: 'estimate',
    runs: 0,
    model: [...modelNames].join(', ') || null,
    input,
    output,
    cost: isPriced ? cost : null,
    tokens: input + output,
    compiled: false,
  };
}

function preferredModel(preference: ModelPreference): Model | undefined {
  if (!preference?.provider) return undefined;
  return { provider: preference.provider, id: preference.id };
}

/** The model that a call of the skill would use, if one is set up. */
async function resolveModel(
  entry: SkillEntry,
  ctx: Call,
  preference?: ModelPreference,
): Promise<Model | undefined> {
  const context = createIdleCall(await ctx.snapshot.plan(entry, { isRoot: false }), {}, ctx);
  try {
    const resolver = await ctx.snapshot.resolve('model-resolve');
    return (await invokeStep(resolver, { needsKey: false, wish: preference }, context)) as Model;
  } catch (error) {
    if (error instanceof SkillError) return undefined;
    throw error;
  }
}

export function display({ basis, runs, model, input, output, cost, compiled }: Cost): string {
  if (basis === 'code') return 'It is code, and has no prompt of its own.';
  const basisNote =
    basis === 'journal' ? `as the mean of ${runs} runs` : 'estimated for one request a prompt';
  const delegateNote = compiled ? ', and nothing while its delegate serves it' : '';
  const rows = [
    ['Tokens', `${input} in, ${output} out, ${basisNote}`],
    ['Cost', `${formatCost(cost)} on ${model ?? 'no model'}${delegateNote}`],
  ];
  return formatColumns(rows).join('\n');
}
