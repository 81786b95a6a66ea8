import { ask, type ModelPreference } from '../shared/calls.js';
import { paragraphs, parseDuration, toText } from '../shared/values.js';
import { render, StepResult } from './library.js';
import { schemaOf } from './schemas.js';
import type { Scope } from './scope.js';
import { type Entry, entriesOf, type Nested, settingOf } from './syntax.js';
import { toolsFor } from './tools.js';

const maxTurns = 10;

/** One call of an agent, for the intent or the step that has these entries. */
export async function callAgent(
  agent: Nested | undefined,
  entries: Entry[],
  input: unknown,
  label: string,
  scope: Scope,
): Promise<StepResult> {
  const { program, ctx } = scope.run;
  const lineage = agent ? program.lineageOf(agent) : [];
  const agentEntries = lineage.flatMap((ancestor) => ancestor.entries);
  const settings = [...agentEntries, ...entries];
  const instructions = [await scope.text(agentEntries, 'instruction', 'system_prompt', 'prompt')];
  for (const ancestor of lineage) {
    instructions.push(await scope.text(ancestor.entries, 'instruction_append'));
  }
  instructions.push(await scope.text(entries, 'instruction'));
  const prompt = await promptOf(entries, input, scope);
  const schema = settingOf(settings, 'output_schema');
  const { tools, offer, functions } = await toolsFor([agentEntries, entries], scope);
  const model = await modelPreferenceOf(settings, scope);
  const timeout = await scope.text(entriesOf(settingOf(agentEntries, 'system')), 'timeout');
  const { value, tokens, error } = await ask(ctx, {
    label,
    prompt,
    system: paragraphs(instructions) || undefined,
    model,
    returns: schema && schemaOf(schema),
    tools,
    offer,
    functions,
    timeout: parseDuration(timeout ?? ''),
  });
  if (error) throw error;
  return new StepResult(value, tokens);
}

async function promptOf(entries: Entry[], input: unknown, scope: Scope): Promise<string> {
  const inputText = render(input);
  const context = await scope.text(entries, 'context');
  const prompt = paragraphs([
    inputText && `## Input\n\n${inputText}`,
    context && `## Context\n\n${context}`,
    await scope.text(entries, 'prompt'),
  ]);
  return prompt || 'Follow your instructions.';
}

async function modelPreferenceOf(settings: Entry[], scope: Scope): Promise<ModelPreference> {
  const { config } = scope.run;
  const numberOf = async (key: string): Promise<number | undefined> => {
    const value = (await scope.get(settings, key)) ?? (await scope.get(config, `default_${key}`));
    return value === undefined ? undefined : Number(value);
  };
  const name = (await scope.text(settings, 'model')) ?? (await scope.text(config, 'default_model'));
  return {
    ...(await resolveModelName(name, scope)),
    temperature: await numberOf('temperature'),
    'max-tokens': await numberOf('max_tokens'),
    'max-turns': maxTurns,
  };
}

/** A name such as `ollama/fast` may be an alias from that provider's `models` in the config. */
async function resolveModelName(name: string | undefined, scope: Scope): Promise<ModelPreference> {
  const [provider = '', alias = ''] = name?.split('/') ?? [];
  const providers = entriesOf(settingOf(scope.run.config, 'providers'));
  const providerSettings = entriesOf(settingOf(providers, provider));
  const aliases = entriesOf(settingOf(providerSettings, 'models'));
  const id = toText(await scope.get(aliases, alias));
  return id ? { provider, id } : { id: name };
}
