// `/model`.
import { isMap } from '#core/data';
import type { Call, Start } from '#kernel/context/context';
import { invoke } from '#kernel/context/invoke';
import type { Snapshot } from '#kernel/context/snapshot';
import { modelLayer } from '#kernel/context/turn';
import type { Chat } from './chat.js';

export async function describeModel(chat: Chat, ctx: Call, signal: AbortSignal): Promise<string> {
  const model = await modelOf(chat.startOf(signal));
  const names = modelNames(ctx.host.snapshot);
  const choices = names.length > 0 ? `\nThe project names ${names.join(', ')}.` : '';
  return `The model is ${model}.${choices}`;
}

/** A model that cannot be used, as when its key is missing, leaves the present one in place. */
export async function chooseModel(name: string, chat: Chat, signal: AbortSignal): Promise<string> {
  if (name === 'reset') {
    chat.model = undefined;
    return `The model is ${await modelOf(chat.startOf(signal))} again.`;
  }
  const callerLayer = modelLayer(name);
  const model = await modelOf({ ...chat.startOf(signal), callerLayer });
  chat.model = callerLayer;
  return `The model is now ${model}.`;
}

/** The names in the main skill's `models`. */
export function modelNames({ main }: Snapshot): string[] {
  const models = main?.metadata.models;
  return isMap(models) ? Object.keys(models) : [];
}

async function modelOf(start: Start): Promise<string> {
  const model = (await invoke('model-resolve', {}, start)) as { provider: string; id?: string };
  return model.id ? `${model.id} (${model.provider})` : model.provider;
}
