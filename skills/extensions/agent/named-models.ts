// Models by a name from the main skill's `models`, or as `provider/id`.
import { type Data, isMap, own } from '#core/data';
import { originOf } from '#kernel/cascade/origins';
import type { Call } from '#kernel/context/context';
import { modelFlag } from '#kernel/context/turn';
import { invalidSkill } from '#kernel/discovery/entry';
import { expandEnv } from '#kernel/discovery/environment';
import { providerNamed } from './models.js';
import { providerOf } from './servers.js';

/** These serve other makers' models, under ids such as `anthropic/claude-sonnet-5.5`. */
const resellers = ['openrouter', 'groq', 'lmstudio'];
/** These names start no id anywhere, so before a slash they can only mean the provider. */
const neverMakers = ['ollama', 'lmstudio', 'echo', 'acp'];

/** What the project's `models` has under a name, if anything. */
export function namedModel(name: unknown, call: Call): Data | undefined {
  const { metadata, source } = call.project;
  if (typeof name !== 'string' || !Object.hasOwn(metadata, 'models')) return undefined;
  const model = isMap(metadata.models) ? own(metadata.models, name) : undefined;
  if (model === undefined || isMap(model)) return model;
  if (typeof model === 'string') return readModelText(model, projectModelOf(call), call);
  const message = `models.${name} must be an id, provider/id, or a map such as model takes`;
  throw invalidSkill(source, name, message);
}

export function projectModelOf({ project }: Call): Data {
  return isMap(project.metadata.model) ? project.metadata.model : {};
}

/** The id that the main skill gives its model, which `-m` has since replaced in the settings. */
export function usualIdOf(call: Call): string | undefined {
  const id = own(call.snapshot.main?.metadata.model, 'id');
  return typeof id === 'string' && !namedModel(id, call) ? expandEnv(id, call.env) : undefined;
}

/** Whether `model.id` is what a person has typed after `-m`, or chosen from a list. */
export function isChosenByPerson(call: Call): boolean {
  return originOf(call.plan.cascade, ['model', 'id']) === modelFlag;
}

/** `provider/id` if the text can mean nothing else, and otherwise an id for the present server. */
export function readModelText(text: string, present: Data, call: Call): Data {
  const [, provider = '', id] = /^([a-z0-9-]+)\/(.+)$/.exec(text) ?? [];
  const isProvider = providerNamed(provider) ?? call.snapshot.catalog.find(`agent-${provider}`);
  if (!isProvider) return { id: text };
  const presentProvider = providerOf({ provider: present.provider, region: present.region }, call);
  const mayHaveSuchIds = present['base-url'] || resellers.includes(presentProvider ?? '');
  if (mayHaveSuchIds && !neverMakers.includes(provider)) return { id: text };
  return provider === presentProvider ? { id } : { provider, id };
}
