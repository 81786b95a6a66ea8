// The nodes that run another workflow.
import { holds, keyOf, parseCondition, wordsOf } from './condition.js';
import { type End, failure, isSuccess, type Outcome, State } from './state.js';
import type { Node, Workflow } from './workflow.js';

export type RunChild = (state: State, beforeNode?: () => void) => Promise<End>;

/** The keys that a child uses for its own routing, and does not hand back to its parent. */
const privateKeys = /^(outcome|preferred_label|suggested_next_nodes|internal\..*|node\..*)$/;

const defaultPollInterval = 45_000;
const defaultMaxCycles = 1000;

function stateOfChild(node: Node, parent: State, signal = parent.signal): State {
  const args = new Map<string, string>();
  for (const [key, value] of node.params ?? []) args.set(key, parent.expand(value));
  const context = new Map(parent.context);
  const prefix = `${parent.prefix}${node.id}/`;
  return new State(parent.run, node.child as Workflow, args, context, prefix, signal);
}

function outcomeOf({ status, reason, error }: End, { context }: State): Outcome {
  const writes = Object.fromEntries([...context].filter(([key]) => !privateKeys.test(key)));
  if (status === 'paused_billing') return { status, writes, reason, error };
  return { status: isSuccess(status) ? 'success' : 'fail', writes, reason, error };
}

export async function runSubgraph(node: Node, parent: State, runChild: RunChild): Promise<Outcome> {
  const state = stateOfChild(node, parent);
  const invalid = state.workflow.inputs.find(({ name, required, type, options = [] }) => {
    const value = state.read(`inputs.${name}`);
    if (value === '') return required;
    return type === 'enum' && !options.includes(value);
  });
  if (invalid) return failure(`its input ${invalid.name} is missing, or none of its options`);
  return outcomeOf(await runChild(state), state);
}

/** Runs a child, and at each poll decides whether to stop it or to steer it. */
export async function runManager(node: Node, parent: State, runChild: RunChild): Promise<Outcome> {
  const stopper = new AbortController();
  const signal = parent.signal ? AbortSignal.any([parent.signal, stopper.signal]) : stopper.signal;
  const state = stateOfChild(node, parent, signal);
  const parentAtStart = parent.copy();
  const stack: Record<string, string> = {
    'stack.child.status': 'running',
    'stack.child.cycles': '0',
  };
  let pendingSteering: [string, string][] = [];
  const steer = (): void => {
    for (const [key, value] of pendingSteering.splice(0)) state.context.set(`steer.${key}`, value);
  };
  const read = (variable: string): string => stack[keyOf(variable)] ?? parentAtStart.read(variable);
  const isMet = (condition: string | undefined): boolean => {
    if (!condition) return false;
    return holds(parseCondition(wordsOf(condition), node), read);
  };
  const duration = positiveOr(defaultPollInterval, node.poll_interval);
  const maxCycles = positiveOr(defaultMaxCycles, node.max_cycles);
  const { manager } = parent.run.ctx;
  const options = { ...parent.optionsFor(node), signal };

  const child = runChild(state, steer);
  try {
    for (let cycles = 1; cycles <= maxCycles; cycles++) {
      const pause = manager.invoke<undefined>('sleep', { duration }, options);
      const end = await Promise.race([child, pause]);
      if (end) {
        const outcome = outcomeOf(end, state);
        stack['stack.child.status'] = outcome.status === 'success' ? 'success' : 'failed';
        stack['stack.child.exit_status'] = end.status;
        return { ...outcome, writes: { ...outcome.writes, ...stack } };
      }
      stack['stack.child.cycles'] = String(cycles);
      if (isMet(node.stop_condition)) {
        stack['stack.child.status'] = 'stop_condition_met';
        return { status: 'success', writes: stack };
      }
      if (isMet(node.steer_condition)) pendingSteering = [...(node.steer_context ?? [])];
    }
    stack['stack.child.status'] = 'max_cycles_exceeded';
    const reason = `its child had not ended after ${maxCycles} cycles`;
    return { status: 'fail', writes: stack, reason };
  } finally {
    stopper.abort();
    // A child that is stopped rejects, which is no failure of the manager.
    await child.catch(() => {});
  }
}

function positiveOr(fallback: number, value = 0): number {
  return value > 0 ? value : fallback;
}
