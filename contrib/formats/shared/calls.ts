// The calls that every interpreter is made of. Each goes through `ctx.manager.invoke`, which
// records it, so that a run can be resumed.
import { type CallEvent, type Context, type Manager, SkillError } from 'agent-apps';
import { type Data, toText } from './values.js';

/** The model that a workflow file asks for. The project decides whether it gets it. */
export interface ModelPreference {
  provider?: string;
  id?: string;
  temperature?: number;
  'max-tokens'?: number;
  'max-turns'?: number;
}

/** A tool that a workflow file defines. */
export interface WorkflowTool {
  name: string;
  description?: string;
  params?: Data;
  run(args: Data, manager: Manager): unknown;
}

/** The arguments of `agent`, and how to call it. */
export interface Request {
  prompt: string;
  system?: string;
  model?: ModelPreference;
  tools?: string[];
  offer?: string[];
  functions?: WorkflowTool[];
  returns?: Data;
  cwd?: string;
  label: string;
  /** Another skill to call in place of `agent`, with its arguments. */
  skill?: { ref: string; args: Data };
  /** The longest that the whole call may take, in milliseconds. */
  timeout?: number;
  /** The longest that the call may go without an event, in milliseconds. */
  stallTimeout?: number;
  /** The call is stopped with `BUDGET` once a reply brings it to so many tokens, or dollars. */
  budget?: { tokens?: number; cost?: number };
  signal?: AbortSignal;
}

export interface Reply {
  text: string;
  /** With `returns`, the data. */
  value?: unknown;
  tokens: number;
  cost: number;
  /** A failure that the workflow may deal with. */
  error?: SkillError;
}

/** Node fires a timer at once if its delay is longer than this. */
const maxTimerDelay = 2 ** 31 - 1;

function startTimer(ms: number | undefined, onTimeout: () => void): NodeJS.Timeout | undefined {
  return ms ? setTimeout(onTimeout, Math.min(ms, maxTimerDelay)) : undefined;
}

/** Asks a model. It rejects only with an error that must end the whole run. */
export async function ask(ctx: Context, request: Request): Promise<Reply> {
  const { label, skill, timeout, stallTimeout, budget, signal, ...args } = request;
  const controller = new AbortController();
  const spent = { tokens: 0, cost: 0 };
  let lastText = '';

  // The detail `own` tells `isFatal` that the limit is the workflow's, and not the project's.
  const onTimeout = (): void => {
    const message = `${label} has taken longer than its timeout`;
    controller.abort(new SkillError('TIMEOUT', message, { details: { own: true } }));
  };
  const onOverBudget = (): void => {
    const message = `${label} has used up its budget`;
    controller.abort(
      new SkillError('BUDGET', message, { details: { own: true }, result: lastText }),
    );
  };
  const timer = startTimer(timeout, onTimeout);
  const stallTimer = startTimer(stallTimeout, onTimeout);

  const onEvent = (event: CallEvent): void => {
    stallTimer?.refresh();
    if (event.type === 'request') lastText = '';
    if (event.type === 'text') lastText += event.text;
    if (event.type !== 'usage') return;
    spent.tokens += event.input + event.output;
    spent.cost += event.cost ?? 0;
    const maxTokens = budget?.tokens || Infinity;
    const maxCost = budget?.cost || Infinity;
    if (spent.tokens >= maxTokens || spent.cost >= maxCost) onOverBudget();
  };

  try {
    const options = {
      label,
      onEvent,
      signal: signal ? AbortSignal.any([signal, controller.signal]) : controller.signal,
    };
    const value = await ctx.manager.invoke(skill?.ref ?? 'agent', skill?.args ?? args, options);
    return { text: toText(value), value, ...spent };
  } catch (error) {
    if (isFatal(error, ctx) || signal?.aborted) throw error;
    const failure = error as SkillError;
    return { text: toText(failure.result), error: failure, ...spent };
  } finally {
    clearTimeout(timer);
    clearTimeout(stallTimer);
  }
}

const fatalCodes = ['BUDGET', 'DENIED', 'CANCELLED', 'STALE', 'INVALID_SKILL'];

/**
 * Whether an error must end the run. A workflow may not route around something that the project's
 * owner has forbidden, or has not set up.
 */
export function isFatal(error: unknown, ctx: Context): boolean {
  if (!(error instanceof SkillError) || ctx.signal.aborted) return true;
  if (error.details?.own) return false;
  return fatalCodes.includes(error.code) || Boolean(error.details?.unconfigured);
}

/**
 * Like `Promise.all`, but if one call fails, the others finish first. Their results are then
 * recorded, and a resumed run does not pay for them again.
 */
export async function together<Value>(work: Promise<Value>[]): Promise<Value[]> {
  await Promise.allSettled(work);
  return Promise.all(work);
}
