// The build points Strands' own import of `@google/genai` here, so that the package can be an optional peer.
import type { GenerateContentResponse } from '@google/genai';
import { requirePeer, SkillError } from '#kernel';

type Sdk = typeof import('@google/genai');

export let GoogleGenAI: Sdk['GoogleGenAI'];
export let FinishReason: Sdk['FinishReason'];
export let FunctionCallingConfigMode: Sdk['FunctionCallingConfigMode'];
export let FunctionResponse: Sdk['FunctionResponse'];

/** To be called before Strands' Google model is imported. */
export function loadGoogleSdk(projectRoot: string): void {
  ({ GoogleGenAI, FinishReason, FunctionCallingConfigMode, FunctionResponse } = requirePeer<Sdk>(
    '@google/genai',
    projectRoot,
    'MODEL',
  ));
}

/** Strands takes any ending but the limit of tokens for a good one. */
export function checkedClient(options: ConstructorParameters<Sdk['GoogleGenAI']>[0]): InstanceType<Sdk['GoogleGenAI']> {
  const client = new GoogleGenAI(options);
  const generate = client.models.generateContentStream.bind(client.models);
  client.models.generateContentStream = async (params) => checked(await generate(params));
  return client;
}

async function* checked(chunks: AsyncIterable<GenerateContentResponse>): AsyncGenerator<GenerateContentResponse> {
  for await (const chunk of chunks) {
    const reason = chunk.promptFeedback?.blockReason ?? chunk.candidates?.[0]?.finishReason ?? 'STOP';
    const details = { transient: /MALFORMED|UNEXPECTED/.test(reason) };
    if (!/^(STOP|MAX_TOKENS|FUNCTION_CALL)$|UNSPECIFIED/.test(reason))
      throw new SkillError('MODEL', `google withheld the answer (${reason})`, { details });
    yield chunk;
  }
}
