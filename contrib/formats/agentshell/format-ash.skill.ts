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
  const code = await interpreter.runScript(load(source)).then(
    () => Math.min(interpreter.last.code, 1),
    (error) => (error instanceof Exit ? error.code : Promise.reject(error)),
  );
  if (code === 0) return interpreter.output;
  throw new SkillError('FAILED', `The script has ended with the code ${code}`, {
    exitCode: code,
    result: interpreter.output,
    cause: interpreter.processes.cause,
  });
}

function variablesOf({ env, args: given }: Context, { path }: SourceFile): Variables {
  const args = given.args as string[];
  const numbered = args.flatMap((text, index) => [
    [`RNIX_ARG_${index}`, text],
    [String(index + 1), text],
  ]);
  const own = {
    RNIX_SCRIPT_FILE: path,
    RNIX_SCRIPT_DIR: dirname(path),
    RNIX_ARGS: args.join(' '),
    args: [...args],
  };
  return new Variables(
    new Map([...Object.entries(env), ...Object.entries(own), ...numbered] as [string, Value][]),
  );
}

/** Its description is its first comment. */
export function describe({ text }: SourceFile): Frontmatter {
  return { description: /^(?:#!.*\n)?\s*#(?!!) *(.*)/.exec(text)?.[1], metadata: { params } };
}

export function check(source: SourceFile): Diagnostic[] {
  return load(source).faults.all;
}

/** Each spawn once, however often it may run. */
export function cost(source: SourceFile): Expense[] {
  const stages = statementsOf(load(source))
    .flatMap(expressionsOf)
    .flatMap((each) => (each.kind === 'run' ? each.stages : []));
  return stages.map(({ intent, flags }) => ({
    prompt: intent,
    model: { id: flags.model, provider: flags.provider },
  }));
}
