import {
  type Context,
  type Diagnostic,
  type ErrorCode,
  type Expense,
  type Frontmatter,
  type Graph,
  SkillError,
  type SourceFile,
} from 'agent-apps';
import { Faults, whereOf } from '../shared/faults.js';
import { isOnPath } from '../shared/programs.js';
import { toText } from '../shared/values.js';
import { Engine } from './engine.js';
import type { Key } from './fields.js';
import { paramsOf } from './inputs.js';
import { lintNodes } from './lint-nodes.js';
import { lintRoutes } from './lint-routes.js';
import { print } from './print.js';
import { runScenarios } from './scenarios.js';
import { Simulation } from './simulate.js';
import { isSuccess, State, type Status } from './state.js';
import { load } from './validate.js';
import { modelPreferenceOf, type Workflow } from './workflow.js';

export const frontmatter = {
  name: 'format-dip',
  description: 'Dippin workflows',
  metadata: { role: 'format', visibility: 'hidden' },
};

/** These tune Dippin's own agent, which is not the one that runs here. */
const withoutEffect: Key[] = [
  'backend',
  'reasoning_effort',
  'fidelity',
  'compaction',
  'compaction_threshold',
  'cache_tools',
  'cmd_timeout',
  'on_resume',
  'stall_timeout',
];

export default async function run(ctx: Context, source: SourceFile): Promise<unknown> {
  const workflow = load(source);
  preflight(workflow, ctx, new Set());
  const args = new Map(Object.entries(ctx.args).map(([name, value]) => [name, toText(value)]));
  const sharedRun = { ctx, started: Date.now(), tokens: 0, cost: 0, steps: 0 };
  const state = new State(sharedRun, workflow, args, new Map());
  const engine = new Engine(state);
  const { status, reason = '', error } = await engine.run();
  const context = Object.fromEntries(
    [...state.context].filter(([key, value]) => value !== '' && !/^(node|internal)\./.test(key)),
  );
  const result = { status, path: engine.path, tokens: state.run.tokens, context };
  if (isSuccess(status)) return result;
  throw new SkillError(errorCodeOf(status), reason, { result, cause: error });
}

function errorCodeOf(status: Status): ErrorCode {
  if (status === 'fail') return 'FAILED';
  return status === 'budget_exceeded' ? 'BUDGET' : 'MODEL';
}

/** Reports, before the run starts, what would stop it halfway or be ignored in silence. */
function preflight(workflow: Workflow, ctx: Context, seen: Set<Workflow>): void {
  const { source, nodes, defaults, requires = [] } = workflow;
  seen.add(workflow);
  const missing = requires.filter(
    (name) => !isOnPath(name) && !ctx.env[name] && !source.hasSkill(name),
  );
  if (missing.length > 0) {
    throw new SkillError(
      'INVALID_SKILL',
      `It requires ${missing.join(', ')}, and there is no such program, variable or skill`,
      { where: whereOf(workflow.places.requires ?? workflow, source) },
    );
  }
  const ignored = withoutEffect.filter((key) =>
    [defaults, ...nodes.values()].some((fields) => fields[key] !== undefined),
  );
  if (ignored.length > 0) {
    ctx.log.warn(`In ${workflow.name}, these fields have no effect here: ${ignored.join(', ')}`);
  }
  for (const node of nodes.values()) {
    if (node.kind !== 'subgraph' && node.kind !== 'manager_loop') continue;
    if (!node.child) {
      const message = `${node.id} has no workflow to run at ${node.ref ?? node.subgraph_ref}`;
      throw new SkillError('INVALID_SKILL', message, { where: whereOf(node, source) });
    }
    if (!seen.has(node.child)) preflight(node.child, ctx, seen);
  }
}

export function describe(source: SourceFile): Frontmatter {
  const workflow = load(source);
  return { description: workflow.goal ?? workflow.name, metadata: { params: paramsOf(workflow) } };
}

export async function check(source: SourceFile): Promise<Diagnostic[]> {
  const workflow = load(source);
  const advice = new Faults();
  if (!workflow.faults.hasSyntaxError) {
    lintRoutes(workflow, advice);
    await lintNodes(workflow, advice);
  }
  return [...workflow.faults.all, ...advice.all];
}

export function test(_ctx: Context, source: SourceFile): ReturnType<typeof runScenarios> {
  return runScenarios(load(source), source);
}

export function graph(source: SourceFile): Graph {
  const { nodes, edges } = load(source);
  return {
    nodes: [...nodes.values()].map(({ id, kind }) => ({
      id,
      kind: kind === 'agent' ? 'prompt' : 'code',
    })),
    edges: edges.map(({ from, to, label, guard, loop }) => ({
      from,
      to,
      label: label ?? guard?.replace(/^ctx\.(outcome ==? )?/, ''),
      dashed: Boolean(guard || loop),
    })),
  };
}

export function cost(source: SourceFile): Expense[] {
  return expensesOf(load(source));
}

/** The calls on the path that the simulator takes when every node succeeds. */
function expensesOf(workflow: Workflow): Expense[] {
  const simulation = new Simulation(workflow, new Map([['outcome', 'success']]));
  try {
    simulation.run();
  } catch {
    // A walk that does not end still gives an estimate, from its path so far.
  }
  return simulation.path
    .flatMap((id) => workflow.nodes.get(id) ?? [])
    .flatMap((node) => {
      if (node.child) return expensesOf(node.child);
      if (node.kind !== 'agent' || !node.prompt) return [];
      const prompt = node.prompt + (node.system_prompt ?? '');
      return { prompt, model: modelPreferenceOf(node, workflow) };
    });
}

export function format({ text }: SourceFile): string {
  return print(text);
}
