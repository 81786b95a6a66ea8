import { ask, type Model } from '../shared/calls.js';
import { parseDuration, toText } from '../shared/values.js';
import { render, StepResult } from './library.js';
import { schemaOf } from './schemas.js';
import type { Scope } from './scope.js';
import { type Entry, entriesOf, type Nested, settingOf } from './syntax.js';
import { toolsFor } from './tools.js';

const mostTurns = 10;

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
  const settings = lineage.flatMap((each) => each.entries);
  const system = [await scope.text(settings, 'instruction', 'system_prompt', 'prompt')];
  for (const each of lineage) system.push(await scope.text(each.entries, 'instruction_append'));
  system.push(await scope.text(entries, 'instruction'));
  const sections = {
    '## Input\n\n': render(input),
    '## Context\n\n': await scope.text(entries, 'context'),
    '': await scope.text(entries, 'prompt'),
  };
  const schema = settingOf([...settings, ...entries], 'output_schema');
  const [own, more] = [await toolsFor(settings, scope), await toolsFor(entries, scope)];
  const { value, tokens, error } = await ask(ctx, {
    label,
    prompt:
      Object.entries(sections)
        .flatMap(([title, text]) => (text ? title + text : []))
        .join('\n\n') || 'Follow your instructions.',
    system: system.filter(Boolean).join('\n\n') || undefined,
    model: await modelOf([...settings, ...entries], scope),
    returns: schema && schemaOf(schema),
    tools: [...(own.tools ?? []), ...(more.tools ?? [])],
    offer: [...(own.offer ?? []), ...(more.offer ?? [])],
    functions: [
      ...new Map(
        [...(own.functions ?? []), ...(more.functions ?? [])].map((each) => [each.name, each]),
      ).values(),
    ],
    timeout: parseDuration(
      (await scope.text(entriesOf(settingOf(settings, 'system')), 'timeout')) ?? '',
    ),
  });
  if (error) throw error;
  return new StepResult(value, tokens);
}

async function modelOf(settings: Entry[], scope: Scope): Promise<Model> {
  const { config } = scope.run;
  const amount = async (key: string): Promise<number | undefined> => {
    const value = (await scope.get(settings, key)) ?? (await scope.get(config, `default_${key}`));
    return value === undefined ? undefined : Number(value);
  };
  const written =
    (await scope.text(settings, 'model')) ?? (await scope.text(config, 'default_model'));
  // `ollama/fast` may be a name from that provider's own table.
  const [provider = '', short = ''] = written?.split('/') ?? [];
  const table = entriesOf(
    settingOf(entriesOf(settingOf(entriesOf(settingOf(config, 'providers')), provider)), 'models'),
  );
  const listed = toText(await scope.get(table, short));
  return {
    ...(listed ? { provider, id: listed } : { id: written }),
    temperature: await amount('temperature'),
    'max-tokens': await amount('max_tokens'),
    'max-turns': mostTurns,
  };
}
