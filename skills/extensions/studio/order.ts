import { SkillError, toText } from 'agent-apps';
import { type Data, isMap, toJson } from '#core/data';
import { invalidArgs } from '#core/faults';
import type { CallerLayer } from '#kernel/cascade/layers';
import type { Override } from '#kernel/cascade/overrides';
import { argumentsFrom } from '#kernel/cli/arguments';
import type { Call } from '#kernel/context/context';
import { modelFlag, modelOverride, type Turn } from '#kernel/context/turn';
import type { SkillEntry } from '#kernel/discovery/entry';
import { conversationOf, overridesFor } from './conversations.js';

/** The call that the page has asked for. */
export interface Order {
  entry: SkillEntry;
  args: Data;
  turn?: Turn;
  callerLayer?: CallerLayer;
  warnings: string[];
}

/** The runtime keeps a plan for each layer that it is given, so equal layers must be one object. */
const layers = new Map<string, CallerLayer>();

/**
 * A request names a skill with `ref`, or with `after` the run whose conversation it goes on with.
 */
export function readOrder(request: Data, studio: Call): Promise<Order> {
  return request.after === undefined ? readCall(request, studio) : readReply(request, studio);
}

/**
 * `fields` are a form's texts, which are converted as the command line's would be. `args` are
 * taken as they are.
 */
async function readCall({ ref, fields, args, model }: Data, { host }: Call): Promise<Order> {
  const entry = await host.snapshot.resolve(String(ref));
  return {
    entry,
    args: { ...argumentsOf(fields, entry), ...(isMap(args) ? args : {}) },
    callerLayer: layerOf([], model),
    warnings: [],
  };
}

async function readReply({ after, message, model }: Data, studio: Call): Promise<Order> {
  const followUp = toText(message);
  if (followUp.trim() === '') throw new SkillError('INVALID_ARGS', 'A reply needs a message');
  const conversation = await conversationOf(String(after), studio);
  const { entry, args, transcript, warnings } = conversation;
  // The page offers the model that was chosen before, and says which one it wants now.
  const overrides = overridesFor(conversation, studio).filter(
    ({ origin }) => model === undefined || origin !== modelFlag,
  );
  const turn = { earlier: transcript, followUp };
  return { entry, args, turn, callerLayer: layerOf(overrides, model), warnings };
}

function layerOf(earlier: Override[], model: unknown): CallerLayer | undefined {
  const id = toText(model).trim();
  const overrides = [...earlier];
  if (id) overrides.push(modelOverride(id));
  const origin = overrides.at(-1)?.origin;
  if (origin === undefined) return undefined;
  const key = toJson(overrides);
  if (!layers.has(key)) layers.set(key, { origin, metadata: {}, overrides });
  return layers.get(key);
}

function argumentsOf(fields: unknown, { name, params }: SkillEntry): Data {
  const pairs = Object.entries(isMap(fields) ? fields : {}).map(([key, text]) => ({
    name: key,
    text: toText(text),
  }));
  const { args, faults } = argumentsFrom(pairs, params);
  if (faults.length > 0) throw invalidArgs(name, faults, false);
  return args;
}
