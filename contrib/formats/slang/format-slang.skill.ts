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
import { type Call, isCheckedType, recipientsOf, sendersOf, skillOf, stakesOf } from './syntax.js';
import { load } from './validate.js';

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
  for (const call of flow.deliveries) {
    if (!source.hasSkill(skillOf(call))) continue;
    const args = deliveryOf(call, scheduler, await takesOutput(call, ctx));
    await ctx.manager.invoke(skillOf(call), args, { label: call.name });
  }
  const { outputs, round, tokens, reason } = scheduler;
  const result = { status, outputs, round, tokens };
  if (status === 'converged') return result;
  throw new SkillError(status === 'budget_exceeded' ? 'BUDGET' : 'FAILED', reason, { result });
}

async function takesOutput(call: Call, ctx: Context): Promise<boolean> {
  const description = await ctx.manager.invoke('skill-describe', { ref: skillOf(call) });
  const params = field(description, 'params');
  return (
    field(params, 'additionalProperties') !== false ||
    field(field(params, 'properties'), 'output') !== undefined
  );
}

/**
 * A handler gets the flow's value as `output`. A bare name is an agent's output, a parameter, or
 * else that value.
 */
function deliveryOf(
  { args }: Call,
  { outputs, committed, actors, scope }: Scheduler,
  withOutput: boolean,
): Data {
  const output = outputs.at(-1) ?? committed;
  const deliveryScope = {
    ...scope,
    name: (name: string) => actors.get(name)?.output ?? scope.name(name) ?? output,
  };
  const entries = args.map(({ name, value }, index) => [
    name ?? `arg${index}`,
    evaluate(value, deliveryScope),
  ]);
  const values = Object.fromEntries(entries);
  return withOutput ? { output, ...values } : values;
}

export function describe(source: SourceFile): Frontmatter {
  const { name, params } = load(source);
  const properties = params.map(([key, type]) => [key, isCheckedType(type) ? { type } : {}]);
  return {
    description: /^\s*-- *(.*)/.exec(source.text)?.[1] ?? name,
    metadata: { params: { type: 'object', properties: Object.fromEntries(properties) } },
  };
}

export function check(source: SourceFile): Diagnostic[] {
  return load(source).faults.all;
}

/**
 * Runs the flow once, delivers nothing, and tries each `expect`. A `.test.json` beside it may give
 * `args` and `replies`.
 */
export async function test(
  ctx: Context,
  source: SourceFile,
): Promise<{ name: string; passed: boolean; message?: string }[]> {
  const flow = load(source);
  if (flow.expectations.length === 0) return [];
  const file = source.read(source.path.replace(/\.slang$/i, '.test.json'));
  const fixture = tryJson(file?.text ?? '{}');
  if (!isMap(fixture)) throw new Error(`${file?.path} must be JSON with args and replies`);
  const args = isMap(fixture.args) ? fixture.args : {};
  const replies = isMap(fixture.replies) ? fixture.replies : {};
  const scheduler = new Scheduler(flow, args, { ctx, source, tokens: 0, replies });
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
  const edgesByEnds = new Map<string, { from: string; to: string }>();
  const connect = (from: string, to: string): void => {
    edgesByEnds.set(`${from} ${to}`, { from, to });
  };
  for (const agent of agents) {
    for (const recipient of recipientsOf(agent)) {
      const isBroadcast = recipient.name === 'all';
      const targets = isBroadcast ? agents.filter(({ name }) => name !== agent.name) : [recipient];
      for (const { name } of targets) connect(agent.name, name);
    }
    for (const { name } of sendersOf(agent)) connect(name, agent.name);
  }
  const edges = [...edgesByEnds.values()];
  const nodes: Graph['nodes'] = agents.map(({ name }) => ({ id: name, kind: 'prompt' }));
  for (const { name } of imports) nodes.push({ id: name });
  if (edges.some(({ to }) => to === 'out')) nodes.push({ id: 'out' });
  return { nodes, edges };
}

/** Counts each stake once, however often it may run. */
export function cost(source: SourceFile): Expense[] {
  const emptyScope = { name: () => undefined, agent: () => undefined };
  return load(source).agents.flatMap((agent) =>
    stakesOf(agent).map(({ call }) => ({
      prompt: (agent.role ?? '') + taskOf(call, emptyScope),
      model: { id: agent.model },
    })),
  );
}
