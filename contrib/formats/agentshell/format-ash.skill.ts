import { dirname } from 'node:path';
import {
  type Context,
  type Diagnostic,
  type Expense,
  type Frontmatter,
  SkillError,
  type SourceFile,
} from 'agent-apps';
import { Exit, Interpreter } from './interpreter.js';
import { expressionsOf, load, statementsOf } from './validate.js';
import { type Value, Variables } from './variables.js';

export const frontmatter = {
  name: 'format-ash',
  description: 'AgentShell scripts',
  metadata: { role: 'format', visibility: 'hidden' },
};

const params = {
  type: 'object',
  properties: {
    args: {
      type: 'array',
      items: { type: 'string' },
      default: [],
      description: "The script's $1, $2 and so on",
    },
  },
  additionalProperties: false,
  'x-positional': ['args'],
};

export default async function run(ctx: Context, source: SourceFile): Promise<unknown> {
  const interpreter = new Interpreter(variablesOf(ctx, source), source, ctx);
  let code: number;
  try {
    await interpreter.runScript(load(source));
    code = Math.min(interpreter.last.code, 1);
  } catch (error) {
    if (!(error instanceof Exit)) throw error;
    code = error.code;
  }
  if (code === 0) return interpreter.output;
  throw new SkillError('FAILED', `The script has ended with the code ${code}`, {
    exitCode: code,
    result: interpreter.output,
    cause: interpreter.processes.cause,
  });
}

function variablesOf(ctx: Context, { path }: SourceFile): Variables {
  const args = ctx.args.args as string[];
  const globals = new Map(Object.entries(ctx.env) as [string, Value][]);
  globals.set('RNIX_SCRIPT_FILE', path);
  globals.set('RNIX_SCRIPT_DIR', dirname(path));
  globals.set('RNIX_ARGS', args.join(' '));
  globals.set('args', [...args]);
  for (const [index, arg] of args.entries()) {
    globals.set(`RNIX_ARG_${index}`, arg);
    globals.set(String(index + 1), arg);
  }
  return new Variables(globals);
}

/** A script's description is its first comment, after any `#!` line. */
export function describe({ text }: SourceFile): Frontmatter {
  return { description: /^(?:#!.*\n)?\s*#(?!!) *(.*)/.exec(text)?.[1], metadata: { params } };
}

export function check(source: SourceFile): Diagnostic[] {
  return load(source).faults.all;
}

/** Counts each spawn once, however often it may run. */
export function cost(source: SourceFile): Expense[] {
  const stages = statementsOf(load(source))
    .flatMap(expressionsOf)
    .flatMap((expression) => (expression.kind === 'run' ? expression.stages : []));
  return stages.map(({ intent, flags }) => ({
    prompt: intent,
    model: { id: flags.model, provider: flags.provider },
  }));
}
