// This skill is not on the public API, because it has each row and each file judged as a call of
// its own caller's, and writes to the command's streams as it goes.
import { type ErrorCode, SkillError } from 'agent-apps';
import { formatCost } from '#core/cost';
import type { Data } from '#core/data';
import { showPath } from '#core/files';
import { shorten } from '#core/text';
import type { Call } from '#kernel/context/context';
import { planCall } from '#kernel/context/invoke';
import { isTerminal } from '#kernel/log/output';
import { refusalWithin } from '../../pipeline/refusals.js';
import { Meter, metersOf, metersSlot, Throttles, throttlesSlot } from '../budget/index.js';
import { resolveSkill } from './access.js';
import { Batch, type Tally } from './batch.js';
import { type EndArgs, inputOf, isCommand, outputFileOf } from './ends.js';
import type { Input } from './input/input.js';
import { localRunner, type Mapping, rowStart } from './local-runner.js';
import { fileOutput, listOutput, type Output, standardOutput } from './output/output.js';
import { showProgress } from './progress-bar.js';
import type { Outcome, RowRunner } from './row.js';

export const frontmatter = {
  name: 'skill-map',
  description: 'Run a skill for each row of a table or of JSON, or for each file of a glob',
  metadata: {
    yields: true,
    'forwards-overrides': true,
    params: {
      type: 'object',
      properties: {
        ref: { type: 'string', description: 'The skill to run' },
        input: {
          type: 'string',
          minLength: 1,
          'x-streams-input': true,
          description: 'A CSV, TSV, JSON or JSON Lines file, or a glob. Default: standard input',
        },
        files: {
          type: 'array',
          items: { type: 'string' },
          description: 'Files that are a row each, as from a glob that the shell has expanded',
        },
        output: {
          type: 'string',
          minLength: 1,
          description: 'A file for JSON Lines, or a table if it ends in .csv or .tsv',
        },
        concurrency: {
          type: 'integer',
          minimum: 1,
          description: 'How many rows run at once. Default: 8, or 64 with --queue',
        },
        resume: {
          type: 'boolean',
          default: false,
          description: 'Run only the rows that are failed or missing in the output',
        },
        queue: { type: 'boolean', default: false, description: 'Make each row a job for servers' },
        args: { type: 'object', default: {}, description: 'Arguments for every row' },
        format: {
          enum: ['csv', 'tsv', 'json', 'jsonl', 'lines', 'files'],
          description: "The input's format, if its name and its content mislead",
        },
        encoding: { type: 'string', description: "The input's encoding, such as windows-1250" },
        separator: {
          type: 'string',
          minLength: 1,
          description: "The separator of a table's cells",
        },
        decimal: { enum: ['point', 'comma'], description: "The decimal mark of a table's numbers" },
      },
      required: ['ref'],
      additionalProperties: false,
      'x-positional': ['ref', 'files'],
    },
  },
};

interface Args extends EndArgs {
  ref: string;
  concurrency?: number;
  queue: boolean;
  args: Data;
}

interface Summary extends Tally {
  output: string;
  tokens: number;
  cost: number;
}

export default async function skillMap(ctx: Call, args: Args): Promise<unknown> {
  const entry = await resolveSkill(ctx, args.ref);
  // A fault in the skill's settings is reported once, and not for each row.
  await planCall(entry, rowStart(ctx));
  const mapping: Mapping = { ref: args.ref, entry, sharedArgs: args.args };
  const file = await outputFileOf(ctx, args);
  const input = await inputOf(ctx, args, mapping, file);

  const meter = new Meter({}, ctx.entry.name);
  metersSlot.set(ctx, [...metersOf(ctx), meter]);
  throttlesSlot.set(ctx, throttlesSlot.get(ctx) ?? new Throttles());
  if (isCommand(ctx)) ctx.host.runsBatch = true;

  const outcomes: Outcome[] = [];
  const isStreamed = isCommand(ctx) && !ctx.start.asJson;
  const openOutput = async (): Promise<Output> => {
    if (!file) return isStreamed ? standardOutput() : listOutput(outcomes);
    const warn = (message: string): void => ctx.log.warn(message);
    return fileOutput(file, { skill: entry.name, resume: args.resume, cwd: ctx.cwd, warn });
  };
  const batch = new Batch({
    runner: await runnerFor(ctx, args, mapping),
    openOutput,
    concurrency: concurrencyOf(ctx, args),
    isFatal: (error) => isBudgetOfBatch(error, ctx),
    mask: (text) => ctx.host.logger.secrets.maskText(text),
    signal: ctx.signal,
  });
  const resultOf = (): Summary | Outcome[] | undefined => {
    if (!file) return isStreamed ? undefined : outcomes;
    const { tokens, cost } = meter.spent;
    return { ...batch.tally, tokens, cost, output: showPath(file, ctx.cwd) };
  };

  const stopProgress = watch(ctx, batch, input, meter);
  try {
    await batch.run(input.rows);
  } catch (error) {
    const { ok, skipped } = batch.tally;
    if (file && ok + skipped > 0) {
      ctx.log.warn(`Stopped. Finished rows are kept (${ok + skipped}): add --resume to go on.`);
    }
    if (outcomes.length > 0 && error instanceof SkillError) error.result = outcomes;
    throw error;
  } finally {
    stopProgress();
    input.close();
  }
  if (Object.values(batch.tally).every((count) => count === 0)) {
    ctx.log.warn('The input has no rows');
  }
  if (!batch.firstFailure) return resultOf();
  const code = refusalWithin(ctx)?.failsRun ? 'DENIED' : 'FAILED';
  throw failureOf(batch, { code, canResume: file !== undefined, result: resultOf() });
}

export function display(result: Summary | Outcome[]): string | undefined {
  if (Array.isArray(result)) return undefined;
  const { ok, failed, skipped, tokens, cost, output } = result;
  const parts = [`${ok} ok`];
  if (failed > 0) parts.push(`${failed} failed`);
  if (skipped > 0) parts.push(`${skipped} done before`);
  if (tokens > 0) parts.push(`${tokens} tokens`);
  if (cost > 0) parts.push(formatCost(cost));
  return `${output}: ${parts.join(', ')}`;
}

async function runnerFor(ctx: Call, { queue }: Args, mapping: Mapping): Promise<RowRunner> {
  if (!queue) return localRunner(ctx, mapping);
  const { QueueRunner } = await import('./queue-runner.js');
  return new QueueRunner(ctx, mapping);
}

function concurrencyOf(ctx: Call, { concurrency, queue }: Args): () => number {
  if (!queue) return () => concurrency ?? 8;
  // A job's spending is known only at its end, so no more are out than the budget has calls left.
  const meters = metersOf(ctx);
  const callsLeft = ({ limits, spent }: Meter): number => (limits.calls ?? Infinity) - spent.calls;
  return () => Math.min(concurrency ?? 64, ...meters.map(callsLeft));
}

/** A budget of the mapped skill's own fails only its row. */
function isBudgetOfBatch(error: SkillError, ctx: Call): boolean {
  if (error.code !== 'BUDGET') return false;
  // Where a cost is capped and a price is unknown, the refusal names no limit.
  const isUnpriced = error.message.startsWith('budget.cost is set');
  return isUnpriced || metersOf(ctx).some(({ failure }) => failure !== undefined);
}

/** Shows the progress bar if a person is watching, and gives the function that removes it. */
function watch(ctx: Call, { tally }: Batch, input: Input, meter: Meter): () => void {
  const isWatched = isCommand(ctx) && isTerminal(2) && ctx.host.logger.shows('warn');
  if (!isWatched) return () => {};
  // The command would draw each row's request and tools over the bar.
  const emit = ctx.emit.bind(ctx);
  ctx.emit = (event) => {
    if (!['request', 'progress', 'tool', 'usage'].includes(event.type)) emit(event);
  };
  return showProgress(() => ({ ...tally, total: input.estimateTotal(), cost: meter.spent.cost }));
}

function failureOf(
  { tally, firstFailure }: Batch,
  { code, canResume, result }: { code: ErrorCode; canResume: boolean; result: unknown },
): SkillError {
  const { ok, failed, skipped } = tally;
  const { place = '', message = '' } = firstFailure ?? {};
  const first = message.startsWith(place) ? message : `${place}: ${message}`;
  const count = `${failed} of ${ok + failed + skipped} rows failed`;
  const hint = canResume ? 'To run only those again, add --resume.' : undefined;
  return new SkillError(code, `${count}. The first is ${shorten(first, 300)}`, {
    hint,
    result,
  });
}
