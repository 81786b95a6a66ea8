import { SkillError } from 'agent-apps';
import { type Data, isJson, toJson } from '#core/data';
import { messageOf } from '#core/errors';
import type { Call } from '#kernel/context/context';
import { invoke } from '#kernel/context/invoke';
import type { SkillEntry } from '#kernel/discovery/entry';
import { lazy } from '#kernel/modules/lazy';
import { runSandboxed } from '../../../tools/sandbox/index.js';
import { isStandardStep } from '../calls.js';
import { toSandboxCode } from '../compile/module.js';
import { type Example, examplesOf } from '../examples/example.js';
import { runExample } from '../examples/run.js';
import { askModel } from '../prompts.js';
import { readText } from '../stored.js';

export const frontmatter = {
  name: 'skill-decompile',
  description:
    'Have a model write the markdown skill that a code skill implements, with examples that the code passes',
  metadata: {
    params: {
      type: 'object',
      properties: { ref: { type: 'string' } },
      required: ['ref'],
      additionalProperties: false,
    },
  },
};

/** The model's prompt for the code, and inputs that would make good examples. */
interface Draft {
  prompt: string;
  inputs: Data[];
}

const maxInputs = 12;
/** Such code can miss what the sandbox lacks without failing, and so give another result there. */
const mayDifferInSandbox = /\b(catch|finally|globalThis|Date)\b|[lL]ocale|['"]undefined['"]/;

export default async function skillDecompile(ctx: Call, { ref }: { ref: string }): Promise<string> {
  const entry = await ctx.snapshot.resolve(ref);
  if (!entry.isModule || entry.role || entry.place.format) {
    throw new SkillError('INVALID_ARGS', `${entry.name} is not a plain code skill`);
  }
  const code = entry.place.inline?.text ?? readText(entry.source) ?? '';
  const args = { code: ctx.host.logger.secrets.maskText(code) };
  const { prompt, inputs } = await askModel<Draft>(ctx, 'skill-decompile-prompt', args, entry);

  const examples = [
    ...(await passingExamples(entry, ctx)),
    ...(await examplesFromInputs(entry, code, inputs.slice(0, maxInputs), ctx)),
  ];
  if (examples.length === 0) {
    throw new SkillError('FAILED', `No example could be made that ${entry.name} passes`);
  }
  const { params, returns, tags } = entry.metadata;
  const header = toYaml({
    name: entry.name,
    description: entry.header.description || undefined,
    'allowed-tools': entry.header.frontmatter['allowed-tools'],
    metadata: { params, returns, tags, examples },
  });
  return `---\n${header}---\n${prompt.trim()}\n`;
}

async function passingExamples(entry: SkillEntry, ctx: Call): Promise<Example[]> {
  const examples: Example[] = [];
  for (const example of examplesOf(entry, ctx.host)) {
    const { passed } = await runExample(ctx, entry, example);
    if (passed) examples.push(example);
  }
  return examples;
}

/** The model proposes only the inputs. Their results are the code's own. */
async function examplesFromInputs(
  entry: SkillEntry,
  code: string,
  inputs: Data[],
  ctx: Call,
): Promise<Example[]> {
  const examples: Example[] = [];
  for (const args of inputs) {
    try {
      const result = await runCode(entry, code, validatedArgs(entry, args, ctx), ctx);
      if (isJson(result)) examples.push({ args, result });
    } catch (error) {
      ctx.signal.throwIfAborted();
      ctx.log.warn(`An input that the model proposed is left out: ${messageOf(error)}`);
    }
  }
  return examples;
}

function validatedArgs({ params }: SkillEntry, args: Data, { host }: Call): Data {
  if (!params) return args;
  const { value, faults } = host.validators.for(params, 'input')(args);
  if (faults) throw new Error(`${faults[0]?.path} ${faults[0]?.message}`);
  return value;
}

/** Code that needs nothing outside itself runs in the sandbox, and so needs no approval. */
async function runCode(entry: SkillEntry, code: string, args: Data, ctx: Call): Promise<unknown> {
  if (mayDifferInSandbox.test(code)) return invokeAsModel(entry, args, ctx);
  try {
    const javaScript = lazy('esbuild').transformSync(code, { loader: 'ts', logLevel: 'silent' });
    const job = { code: toSandboxCode(javaScript.code), args, repeatable: true };
    const { value } = await runSandboxed(ctx, job);
    return value;
  } catch {
    return invokeAsModel(entry, args, ctx);
  }
}

/** The code could have an effect, and a model has chosen its arguments, so trust must judge it. */
function invokeAsModel(entry: SkillEntry, args: Data, ctx: Call): Promise<unknown> {
  return invoke(entry, args, {
    host: ctx.host,
    parent: ctx,
    includesMiddleware: (middleware) => isStandardStep(middleware, ctx.snapshot),
    requester: { kind: 'model', from: ctx, step: true },
  });
}

function toYaml(header: Data): string {
  const { CORE_SCHEMA, dump, mergeTag } = lazy('js-yaml');
  // The round trip drops the keys without a value, and leaves no shared object to become an alias.
  const plain: unknown = JSON.parse(toJson(header));
  // Headers are read with this schema, so only text that it would misread gets quotes.
  const schema = CORE_SCHEMA.withTags(mergeTag);
  const yaml = dump(plain, { schema, lineWidth: -1, quoteStyle: 'double' });
  // After a text that ends in a blank line, js-yaml ends the document. The fence does that here.
  return yaml.replace(/\n\.\.\.\n$/, '\n');
}
