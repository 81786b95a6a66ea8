import type { Env } from '#core/home';
import type { ServedModel } from '../endpoint.js';
import type { Provider } from '../models.js';
import type { WireFormat } from '../wire/format.js';

/** The format that `model.api` names, else the given one. Only that one is loaded. */
export async function openAiFormat(
  model: ServedModel,
  { dialect }: Provider,
  env: Env,
  defaultApi: 'chat' | 'responses' = 'chat',
): Promise<WireFormat> {
  if ((model.api ?? defaultApi) === 'responses') {
    const { ResponsesFormat } = await import('../wire/responses.js');
    return new ResponsesFormat(model, env);
  }
  const { ChatFormat } = await import('../wire/chat.js');
  return new ChatFormat(model, env, dialect);
}
