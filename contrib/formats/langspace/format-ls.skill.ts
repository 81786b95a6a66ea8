import { basename, resolve } from 'node:path';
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
import { type Data, toText } from '../shared/values.js';
import { graphOf } from './graph.js';
import { withUnit } from './library.js';
import { cronOf, describeChoices, load, type Program } from './program.js';
import { Runner } from './runner.js';
import { paramsOf } from './schemas.js';
import { constantTextOf, type Nested, referenceOf, settingOf, stepsOf } from './syntax.js';
import { checkBlocks } from './validate.js';

export const frontmatter = {
  name: 'format-ls',
  description: 'LangSpace programs',
  metadata: { role: 'format', visibility: 'hidden' },
};

export default async function run(ctx: Context, source: SourceFile): Promise<unknown> {
  const program = load(source);
  const { start } = program;
  if (!start) {
    throw new SkillError(
      'INVALID_ARGS',
      `Say what to run, after the name of the file. It has ${describeChoices(program)}`,
    );
  }
  const { input, env, ...params } = ctx.args;
  const isEnvAParam = Object.hasOwn(paramsOf(start.entries).properties, 'env');
  if (env !== undefined && !program.find('env', toText(env)) && !isEnvAParam) {
    throw new SkillError('INVALID_ARGS', `The env "${env}" is not defined`);
  }
  const faults = checkBlocks(program, [start, ...program.all('config')]);
  announce(faults, ctx, source, ['no-effect']);
  const config = program.configFor(toText(env));
  ctx.config.cwd = resolve(ctx.config.cwd, constantTextOf(config, 'project_root'));
  const args: Data = { ...params };
  if (env !== undefined) args.env = env;
  if (input !== undefined) args.input = input;
  const { output } = await new Runner(program, ctx, config).runBlock(start, input ?? '', args);
  return output;
}

export function describe(source: SourceFile): Frontmatter {
  const program = load(source);
  const entries = program.start?.entries ?? [];
  const declared = paramsOf(entries);
  const environments = program.all('env').map(({ name }) => name);
  const properties: Data = { input: { description: 'The input of the run' } };
  if (environments.length > 0) {
    properties.env = { enum: environments, description: 'The env whose config to use' };
  }
  const timeout = constantTextOf([...program.configFor(undefined), ...entries], 'timeout');
  const metadata: Data = {
    params: {
      ...declared,
      properties: { ...properties, ...declared.properties },
      'x-positional': ['input'],
    },
    timeout: withUnit(timeout) || '5m',
  };
  const jobs = source.part ? [] : jobsOf(program);
  if (jobs.length > 0) metadata.schedule = { jobs };
  const firstComment = /^\s*# *(.*)/.exec(source.text)?.[1];
  return { description: constantTextOf(entries, 'description') || firstComment, metadata };
}

/** A scheduled job for each trigger that has a schedule. */
function jobsOf(program: Program): { name: string; cron: string; ref: string }[] {
  const file = basename(program.source.path);
  return program.all('trigger').flatMap((trigger) => {
    const cron = cronOf(trigger);
    if (!cron) return [];
    return { name: `${file}#${trigger.name}`, cron, ref: `./${file}#trigger:${trigger.name}` };
  });
}

export function check(source: SourceFile): Diagnostic[] {
  const program = load(source);
  const { faults, start, blocks } = program;
  if (faults.errors > 0) return faults.all;
  if (!source.part) return checkBlocks(program, blocks).all;
  if (start) return checkBlocks(program, [start]).all;
  const message = `Nothing named ${source.part} can be run. It has ${describeChoices(program)}`;
  return [{ severity: 'error', code: 'undefined', line: 1, message }];
}

export function graph(source: SourceFile): Graph {
  return graphOf(load(source));
}

/** Counts each step or intent once, however often it may run. */
export function cost(source: SourceFile): Expense[] {
  const program = load(source);
  // The loop also visits the blocks that it adds to the set.
  const callers = new Set<Nested>(program.start ? [program.start] : program.all('pipeline'));
  const expenses: Expense[] = [];
  for (const caller of callers) {
    for (const step of stepsOf(caller.entries)) callers.add(step);
    const callee = calleeOf(caller, program);
    if (callee?.type === 'agent') expenses.push(expenseOf(callee, caller, program));
    else if (callee) callers.add(callee);
  }
  return expenses;
}

function calleeOf(caller: Nested, program: Program): Nested | undefined {
  if (caller.type === 'agent') return caller;
  const target = referenceOf(settingOf(caller.entries, 'use', 'run'));
  return target && program.find(target.type, target.name);
}

function expenseOf(agent: Nested, caller: Nested, program: Program): Expense {
  const agentEntries = program.lineageOf(agent).flatMap(({ entries }) => entries);
  const settings = [...program.configFor(undefined), ...agentEntries];
  const instruction = constantTextOf(settings, 'instruction', 'prompt');
  const task = constantTextOf(caller.entries, 'instruction', 'prompt');
  const id = constantTextOf(settings, 'model', 'default_model') || undefined;
  return { prompt: `${instruction}\n${task}`, model: { id } };
}
