import {
  type Context,
  type Diagnostic,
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
import { runScenarios, Simulation } from './simulate.js';
import { State } from './state.js';
import { load } from './validate.js';
import { settingOf, type Workflow } from './workflow.js';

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
  prepare(workflow, ctx, new Set());
  const given = new Map(Object.entries(ctx.args).map(([name, value]) => [name, toText(value)]));
  const state = new State(
    { ctx, started: Date.now(), tokens: 0, cost: 0, steps: 0 },
    workflow,
    given,
    new Map(),
  );
  const engine = new Engine(state);
  const { status, reason = '', error } = await engine.run();
  const context = Object.fromEntries(
    [...state.context].filter(([key, value]) => value !== '' && !/^(node|internal)\./.test(key)),
  );
  const result = { status, path: engine.path, tokens: state.run.tokens, context };
  if (status === 'success' || status === 'validation_overridden') return result;
  const code = status === 'fail' ? 'FAILED' : status === 'budget_exceeded' ? 'BUDGET' : 'MODEL';
  throw new SkillError(code, reason, { result, cause: error });
}

/** What would stop the run halfway, or be passed over in silence, is said before it starts. */
function prepare(workflow: Workflow, ctx: Context, seen: Set<Workflow>): void {
  const { source, nodes, defaults, requires = [] } = workflow;
  seen.add(workflow);
  const missing = requires.filter(
    (name) => !isOnPath(name) && !ctx.env[name] && !source.hasSkill(name),
  );
  if (missing.length > 0)
    throw new SkillError(
      'INVALID_SKILL',
      `It requires ${missing.join(', ')}, and there is no such program, variable or skill`,
      { where: whereOf(workflow.places.requires ?? workflow, source) },
    );
  const idle = withoutEffect.filter((key) =>
    [defaults, ...nodes.values()].some((fields) => fields[key] !== undefined),
  );
  if (idle.length > 0)
    ctx.log.warn(`In ${workflow.name}, these fields have no effect here: ${idle.join(', ')}`);
  for (const node of [...nodes.values()].filter(
    ({ kind }) => kind === 'subgraph' || kind === 'manager_loop',
  )) {
    if (!node.child)
      throw new SkillError(
        'INVALID_SKILL',
        `${node.id} has no workflow to run at ${node.ref ?? node.subgraph_ref}`,
        {
          where: whereOf(node, source),
        },
      );
    if (!seen.has(node.child)) prepare(node.child, ctx, seen);
  }
}

export function describe(source: SourceFile): Frontmatter {
  const workflow = load(source);
  return { description: workflow.goal ?? workflow.name, metadata: { params: paramsOf(workflow) } };
}

export async function check(source: SourceFile): Promise<Diagnostic[]> {
  const [workflow, advice] = [load(source), new Faults()];
  if (!workflow.faults.all.some(({ code }) => code === 'syntax')) {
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

/** Along the way that the simulator takes when every node succeeds. */
function expensesOf(workflow: Workflow): Expense[] {
  const simulation = new Simulation(workflow, new Map([['outcome', 'success']]));
  try {
    simulation.run();
  } catch {
    // The path so far will do.
  }
  return simulation.path
    .flatMap((id) => workflow.nodes.get(id) ?? [])
    .flatMap((node) => {
      if (node.child) return expensesOf(node.child);
      const model = {
        id: settingOf('model', node, workflow),
        provider: settingOf('provider', node, workflow),
      };
      return node.kind === 'agent' && node.prompt
        ? { prompt: node.prompt + (node.system_prompt ?? ''), model }
        : [];
    });
}

export function format({ text }: SourceFile): string {
  return print(text);
}
