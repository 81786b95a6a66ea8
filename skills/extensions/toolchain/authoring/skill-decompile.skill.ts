import { SkillError } from 'agent-apps';
import { stringify } from 'yaml';
import { type Data, isJson } from '#core/data';
import { messageOf } from '#core/errors';
import type { Call } from '#kernel/context/context';
import { invoke } from '#kernel/context/invoke';
import type { SkillEntry } from '#kernel/discovery/entry';
import { lazy } from '#kernel/modules/lazy';
import { runSandboxed } from '../../../tools/sandbox/index.js';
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

const mostInputs = 12;

export default async function skillDecompile(ctx: Call, { ref }: { ref: string }): Promise<string> {
  const entry = await ctx.snapshot.resolve(ref);
  if (!entry.isModule || entry.role || entry.place.format)
    throw new SkillError('INVALID_ARGS', `${entry.name} is not a plain code skill`);
  const code = entry.place.inline?.text ?? readText(entry.source) ?? '';
  const { prompt, inputs } = await askModel<{ prompt: string; inputs: Data[] }>(
    ctx,
    'skill-decompile-prompt',
    { code: ctx.host.logger.secrets.maskText(code) },
    entry,
  );

  const examples: Example[] = [];
  for (const example of examplesOf(entry, ctx.host))
    if ((await runExample(ctx, entry, example)).passed) examples.push(example);
  for (const args of inputs.slice(0, mostInputs)) {
    try {
      const result = await resultOf(entry, code, args, ctx);
      if (isJson(result)) examples.push({ args, result });
    } catch (error) {
      ctx.signal.throwIfAborted();
      ctx.log.warn(`An input that the model proposed is left out: ${messageOf(error)}`);
    }
  }
  if (examples.length === 0)
    throw new SkillError('FAILED', `No example could be made that ${entry.name} passes`);
  const { params, returns, tags } = entry.metadata;
  const header = {
    name: entry.name,
    description: entry.header.description || undefined,
    'allowed-tools': entry.header.frontmatter['allowed-tools'],
    metadata: { params, returns, tags, examples },
  };
  return `---\n${stringify(header, { lineWidth: 0, aliasDuplicateObjects: false })}---\n${prompt.trim()}\n`;
}

/** Such code can miss what the sandbox lacks without failing, and give another result than it really does. */
const mayDiffer = /\b(catch|finally|globalThis|Date)\b|[lL]ocale|['"]undefined['"]/;

/**
 * The results are the code's own, never the model's. Code that needs nothing outside itself is run in the sandbox. Other
 * code could have an effect, so running it on a model's arguments is judged as a model's call.
 */
async function resultOf(entry: SkillEntry, code: string, given: Data, ctx: Call): Promise<unknown> {
  const { value: args, faults } = entry.params
    ? ctx.host.validators.for(entry.params, 'input')(given)
    : { value: given, faults: undefined };
  if (faults) throw new Error(`${faults[0]?.path} ${faults[0]?.message}`);
  const asModel = (): Promise<unknown> => {
    const keeps = ({ origin }: SkillEntry): boolean => origin === 'library';
    return invoke(entry, args, {
      host: ctx.host,
      parent: ctx,
      keeps,
      requester: { kind: 'model', from: ctx, step: true },
    });
  };
  if (mayDiffer.test(code)) return asModel();
  try {
    const plain = lazy('esbuild').transformSync(code, { loader: 'ts', logLevel: 'silent' }).code;
    return (await runSandboxed(ctx, { code: toSandboxCode(plain), args, repeatable: true })).value;
  } catch {
    return asModel();
  }
}
