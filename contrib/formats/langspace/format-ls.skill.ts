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
import { toText } from '../shared/values.js';
import { graphOf } from './graph.js';
import { withUnit } from './library.js';
import { load } from './program.js';
import { Runner } from './runner.js';
import { paramsOf } from './schemas.js';
import { constantOf, type Nested, referenceOf, settingOf } from './syntax.js';
import { Checker, cronOf, describeChoices, flatten } from './validate.js';

export const frontmatter = {
  name: 'format-ls',
  description: 'LangSpace programs',
  metadata: { role: 'format', visibility: 'hidden' },
};

export default async function run(ctx: Context, source: SourceFile): Promise<unknown> {
  const program = load(source);
  const { start } = program;
  if (!start)
    throw new SkillError(
      'INVALID_ARGS',
      `Say what to run, after the name of the file. It has ${describeChoices(program)}`,
    );
  const { input, env, ...params } = ctx.args;
  if (
    env !== undefined &&
    !program.find('env', toText(env)) &&
    !Object.hasOwn(paramsOf(start.entries).properties, 'env')
  )
    throw new SkillError('INVALID_ARGS', `The env "${env}" is not defined`);
  announce(new Checker(program, [start, ...program.all('config')]).faults, ctx, source, [
    'no-effect',
  ]);
  const config = program.configFor(toText(env));
  ctx.config.cwd = resolve(ctx.config.cwd, toText(constantOf(settingOf(config, 'project_root'))));
  const given = {
    ...params,
    ...(env !== undefined && { env }),
    ...(input !== undefined && { input }),
  };
  return (await new Runner(program, ctx, config).runBlock(start, input ?? '', given)).output;
}

export function describe(source: SourceFile): Frontmatter {
  const program = load(source);
  const entries = program.start?.entries ?? [];
  const declared = paramsOf(entries);
  const environments = program.all('env').map(({ name }) => name);
  const properties = {
    input: { description: 'The input of the run' },
    ...(environments.length > 0 && {
      env: { enum: environments, description: 'The env whose config to use' },
    }),
    ...declared.properties,
  };
  const triggers = source.part ? [] : program.all('trigger').filter(cronOf);
  const file = basename(source.path);
  const jobs = triggers.map((trigger) => ({
    name: `${file}#${trigger.name}`,
    cron: cronOf(trigger),
    ref: `./${file}#trigger:${trigger.name}`,
  }));
  return {
    description:
      toText(constantOf(settingOf(entries, 'description'))) || /^\s*# *(.*)/.exec(source.text)?.[1],
    metadata: {
      params: { ...declared, properties, 'x-positional': ['input'] },
      timeout:
        withUnit(
          toText(constantOf(settingOf([...program.configFor(undefined), ...entries], 'timeout'))),
        ) || '5m',
      ...(jobs.length > 0 && { schedule: { jobs } }),
    },
  };
}

export function check(source: SourceFile): Diagnostic[] {
  const program = load(source);
  const { faults, start, blocks } = program;
  if (faults.errors > 0) return faults.all;
  if (source.part && !start)
    return [
      {
        severity: 'error',
        code: 'undefined',
        line: 1,
        message: `Nothing named ${source.part} can be run. It has ${describeChoices(program)}`,
      },
    ];
  return new Checker(program, source.part && start ? [start] : blocks).faults.all;
}

export function graph(source: SourceFile): Graph {
  return graphOf(load(source));
}

/** Each step or intent once, however often it may run. */
export function cost(source: SourceFile): Expense[] {
  const program = load(source);
  const callers = new Set<Nested>(program.start ? [program.start] : program.all('pipeline'));
  const expenses: Expense[] = [];
  for (const block of callers) {
    const target = referenceOf(settingOf(block.entries, 'use', 'run'));
    const used = block.type === 'agent' ? block : target && program.find(target.type, target.name);
    for (const each of flatten(block.entries))
      if (each.kind === 'nested' && each.type === 'step') callers.add(each);
    if (used && used.type !== 'agent') callers.add(used);
    if (used?.type !== 'agent') continue;
    const settings = [
      ...program.configFor(undefined),
      ...program.lineageOf(used).flatMap(({ entries }) => entries),
    ];
    const prompt = [settings, block.entries]
      .map((entries) => toText(constantOf(settingOf(entries, 'instruction', 'prompt'))))
      .join('\n');
    expenses.push({
      prompt,
      model: { id: toText(constantOf(settingOf(settings, 'model', 'default_model'))) || undefined },
    });
  }
  return expenses;
}
