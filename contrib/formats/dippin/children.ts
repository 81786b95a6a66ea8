// The nodes that run another workflow.
import { holds, parseCondition, wordsOf } from './condition.js';
import { type Outcome, State, type Status } from './state.js';
import type { Node, Workflow } from './workflow.js';

export type RunChild = (
  state: State,
  beforeNode?: () => void,
) => Promise<{ status: Status; reason?: string; error?: Outcome['error'] }>;

function stateOfChild(node: Node, parent: State, signal = parent.signal): State {
  const params = [...(node.params ?? [])].map(([key, value]): [string, string] => [
    key,
    parent.expand(value),
  ]);
  return new State(
    parent.run,
    node.child as Workflow,
    new Map(params),
    new Map(parent.context),
    `${parent.prefix}${node.id}/`,
    signal,
  );
}

function outcomeOf(
  { status, reason, error }: Awaited<ReturnType<RunChild>>,
  { context }: State,
): Outcome {
  const writes = Object.fromEntries(
    [...context].filter(
      ([key]) =>
        !/^(outcome|preferred_label|suggested_next_nodes|internal\..*|node\..*)$/.test(key),
    ),
  );
  const hasSucceeded = status === 'success' || status === 'validation_overridden';
  return {
    status: hasSucceeded ? 'success' : status === 'paused_billing' ? status : 'fail',
    writes,
    reason,
    error,
  };
}

export async function runSubgraph(node: Node, parent: State, runChild: RunChild): Promise<Outcome> {
  const state = stateOfChild(node, parent);
  const wrong = state.workflow.inputs.find(({ name, required, type, options = [] }) => {
    const value = state.read(`inputs.${name}`);
    return value === '' ? required : type === 'enum' && !options.includes(value);
  });
  if (wrong)
    return {
      status: 'fail',
      writes: {},
      reason: `its input ${wrong.name} is missing, or none of its options`,
    };
  return outcomeOf(await runChild(state), state);
}

export async function runManager(node: Node, parent: State, runChild: RunChild): Promise<Outcome> {
  const stopping = new AbortController();
  const signal = parent.signal
    ? AbortSignal.any([parent.signal, stopping.signal])
    : stopping.signal;
  const [state, watched] = [stateOfChild(node, parent, signal), parent.copy()];
  const stack: Record<string, string> = {
    'stack.child.status': 'running',
    'stack.child.cycles': '0',
  };
  let steering: [string, string][] = [];
  const steer = (): void => {
    for (const [key, value] of steering.splice(0)) state.context.set(`steer.${key}`, value);
  };
  const child = runChild(state, steer);
  const isTrue = (text: string | undefined): boolean =>
    Boolean(text) &&
    holds(
      parseCondition(wordsOf(text as string), node),
      (variable) => stack[variable.replace(/^ctx\./, '')] ?? watched.read(variable),
    );
  const nap = { duration: Math.max(node.poll_interval ?? 0, 0) || 45_000 };
  const most = Math.max(node.max_cycles ?? 0, 0) || 1000;
  try {
    for (let cycles = 1; cycles <= most; cycles++) {
      const end = await Promise.race([
        child,
        parent.run.ctx.manager.invoke<undefined>('sleep', nap, {
          ...parent.optionsFor(node),
          signal,
        }),
      ]);
      if (end) {
        const outcome = outcomeOf(end, state);
        const ending = {
          'stack.child.status': outcome.status === 'success' ? 'success' : 'failed',
          'stack.child.exit_status': end.status,
        };
        return { ...outcome, writes: { ...outcome.writes, ...stack, ...ending } };
      }
      stack['stack.child.cycles'] = String(cycles);
      if (isTrue(node.stop_condition))
        return {
          status: 'success',
          writes: { ...stack, 'stack.child.status': 'stop_condition_met' },
        };
      if (isTrue(node.steer_condition)) steering = [...(node.steer_context ?? [])];
    }
    return {
      status: 'fail',
      writes: { ...stack, 'stack.child.status': 'max_cycles_exceeded' },
      reason: `its child had not ended after ${most} cycles`,
    };
  } finally {
    stopping.abort();
    await child.catch(() => {});
  }
}
