// The few calls that every interpreter is made of. Each goes through `ctx.manager.invoke`, and so is kept for resuming.
import { type CallEvent, type Context, type Manager, SkillError } from 'agent-apps';
import { type Data, toText } from './values.js';

export interface Model {
  provider?: string;
  id?: string;
  temperature?: number;
  'max-tokens'?: number;
  'max-turns'?: number;
}

/** A tool that a workflow file defines. */
export interface OwnFunction {
  name: string;
  description?: string;
  params?: Data;
  run(args: Data, manager: Manager): unknown;
}

/** The arguments of `agent`, and how to call it. */
export interface Request {
  prompt: string;
  system?: string;
  model?: Model;
  tools?: string[];
  offer?: string[];
  functions?: OwnFunction[];
  returns?: Data;
  cwd?: string;
  label: string;
  /** Another skill to call in place of `agent`, with its arguments. */
  skill?: { ref: string; args: Data };
  /** In milliseconds: for all of it, and between one sign of life and the next. */
  timeout?: number;
  stall?: number;
  /** It is stopped with `BUDGET` once a reply brings it to so many tokens, or dollars. */
  most?: { tokens?: number; cost?: number };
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

/** Asks a model. It rejects only with what must end the whole run. */
export async function ask(
  ctx: Context,
  { label, skill, timeout, stall, most, signal, ...args }: Request,
): Promise<Reply> {
  const controller = new AbortController();
  const spent = { tokens: 0, cost: 0 };
  let lastText = '';
  const onEvent = (event: CallEvent): void => {
    stalling?.refresh();
    if (event.type === 'request') lastText = '';
    if (event.type === 'text') lastText += event.text;
    if (event.type !== 'usage') return;
    spent.tokens += event.input + event.output;
    spent.cost += event.cost ?? 0;
    if (spent.tokens >= (most?.tokens || Infinity) || spent.cost >= (most?.cost || Infinity))
      controller.abort(
        new SkillError('BUDGET', `${label} has used up its budget`, {
          details: { own: true },
          result: lastText,
        }),
      );
  };
  const tooLong = (): void =>
    controller.abort(
      new SkillError('TIMEOUT', `${label} has taken longer than its timeout`, {
        details: { own: true },
      }),
    );
  const [timer, stalling] = [timeout, stall].map((ms) =>
    ms ? setTimeout(tooLong, Math.min(ms, 2 ** 31 - 1)) : undefined,
  );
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
    return { text: toText((error as SkillError).result), error: error as SkillError, ...spent };
  } finally {
    for (const each of [timer, stalling]) clearTimeout(each);
  }
}

/** What the owner has ruled out, or has not set up, is not a failure for a workflow to route around. */
export function isFatal(error: unknown, ctx: Context): boolean {
  if (!(error instanceof SkillError) || ctx.signal.aborted) return true;
  if (error.details?.own) return false;
  return (
    ['BUDGET', 'DENIED', 'CANCELLED', 'STALE', 'INVALID_SKILL'].includes(error.code) ||
    Boolean(error.details?.unconfigured)
  );
}

/** Like `Promise.all`, but what is under way finishes first, and so is kept, if one of them fails. */
export async function together<Value>(work: Promise<Value>[]): Promise<Value[]> {
  await Promise.allSettled(work);
  return Promise.all(work);
}
