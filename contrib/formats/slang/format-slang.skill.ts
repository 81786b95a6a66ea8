import {
  type Context,
  type Diagnostic,
  type Expense,
  type Frontmatter,
  type Graph,
  SkillError,
  type SourceFile,
} from 'agent-apps';
import { announce } from '../shared/faults.js';
import { type Data, field, isMap, tryJson } from '../shared/values.js';
import { evaluate, taskOf } from './evaluate.js';
import { Scheduler } from './scheduler.js';
import { type Call, flatten, skillOf } from './syntax.js';
import { load, recipientsOf, sendersOf } from './validate.js';

export const frontmatter = {
  name: 'format-slang',
  description: 'SLANG flows',
  metadata: { role: 'format', visibility: 'hidden' },
};

export default async function run(ctx: Context, source: SourceFile): Promise<unknown> {
  const flow = load(source);
  announce(flow.faults, ctx, source, ['E404', 'R301']);
  const scheduler = new Scheduler(flow, ctx.args, { ctx, source, tokens: 0 });
  const status = await scheduler.run();
  for (const call of flow.deliveries.filter((each) => source.hasSkill(skillOf(each))))
    await ctx.manager.invoke(
      skillOf(call),
      deliveryOf(call, scheduler, await takesOutput(call, ctx)),
      {
        label: call.name,
      },
    );
  const { outputs, round, tokens, reason } = scheduler;
  const result = { status, outputs, round, tokens };
  if (status === 'converged') return result;
  throw new SkillError(status === 'budget_exceeded' ? 'BUDGET' : 'FAILED', reason, { result });
}

async function takesOutput(call: Call, ctx: Context): Promise<boolean> {
  const params = field(
    await ctx.manager.invoke('skill-describe', { ref: skillOf(call) }),
    'params',
  );
  return (
    field(params, 'additionalProperties') !== false ||
    field(field(params, 'properties'), 'output') !== undefined
  );
}

/** A handler gets the flow's value as `output`. A bare name is an agent's output, a parameter, or else that value. */
function deliveryOf(
  { args }: Call,
  { outputs, committed, actors, scope }: Scheduler,
  withOutput: boolean,
): Data {
  const output = outputs.at(-1) ?? committed;
  const named = {
    ...scope,
    name: (name: string) => actors.get(name)?.output ?? scope.name(name) ?? output,
  };
  return {
    ...(withOutput && { output }),
    ...Object.fromEntries(
      args.map(({ name, value }, index) => [name ?? `arg${index}`, evaluate(value, named)]),
    ),
  };
}

export function describe(source: SourceFile): Frontmatter {
  const { name, params } = load(source);
  const properties = params.map(([key, type]) => [
    key,
    ['string', 'number', 'boolean'].includes(type) ? { type } : {},
  ]);
  return {
    description: /^\s*-- *(.*)/.exec(source.text)?.[1] ?? name,
    metadata: { params: { type: 'object', properties: Object.fromEntries(properties) } },
  };
}

export function check(source: SourceFile): Diagnostic[] {
  return load(source).faults.all;
}

/** Runs the flow once, delivers nothing, and tries each `expect`. A `.test.json` beside it may give `args` and `replies`. */
export async function test(
  ctx: Context,
  source: SourceFile,
): Promise<{ name: string; passed: boolean; message?: string }[]> {
  const flow = load(source);
  if (flow.expectations.length === 0) return [];
  const file = source.read(source.path.replace(/\.slang$/i, '.test.json'));
  const given = tryJson(file?.text ?? '{}');
  if (!isMap(given)) throw new Error(`${file?.path} must be JSON with args and replies`);
  const [args, replies] = ['args', 'replies']
    .map((key) => field(given, key))
    .map((value) => (isMap(value) ? value : {}));
  const scheduler = new Scheduler(flow, args as Data, { ctx, source, tokens: 0, replies });
  const status = await scheduler.run();
  const lines = source.text.split('\n');
  return flow.expectations.map(({ line, column, condition }) => {
    const passed = Boolean(evaluate(condition, scheduler.scope));
    return {
      name: lines[line - 1]?.slice(column - 1).trim() ?? '',
      passed,
      message: passed
        ? undefined
        : `E407: It is false on line ${line}. The flow's status is ${status}`,
    };
  });
}

export function graph(source: SourceFile): Graph {
  const { agents, imports } = load(source);
  const everyone = agents.map(({ name }) => name);
  const pairs = agents.flatMap((agent) => [
    ...recipientsOf(agent)
      .flatMap(({ name }) =>
        name === 'all' ? everyone.filter((other) => other !== agent.name) : [name],
      )
      .map((to) => [agent.name, to]),
    ...sendersOf(agent).map(({ name }) => [name, agent.name]),
  ]);
  const edges = [
    ...new Map(pairs.map(([from = '', to = '']) => [`${from} ${to}`, { from, to }])).values(),
  ];
  const others = [
    ...imports.map(({ name }) => name),
    ...(edges.some(({ to }) => to === 'out') ? ['out'] : []),
  ];
  return {
    nodes: [
      ...everyone.map((id) => ({ id, kind: 'prompt' as const })),
      ...others.map((id) => ({ id })),
    ],
    edges,
  };
}

/** Each stake once, however often it may run. */
export function cost(source: SourceFile): Expense[] {
  const scope = { name: () => undefined, agent: () => undefined };
  return load(source).agents.flatMap(({ role = '', model, operations }) =>
    flatten(operations).flatMap((each) =>
      each.kind === 'stake'
        ? { prompt: role + taskOf(each.call, scope), model: { id: model } }
        : [],
    ),
  );
}
