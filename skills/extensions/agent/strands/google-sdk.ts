// The build points Strands' own import of `@google/genai` here, so that the package can be an optional peer.
import { requirePeer } from '#kernel';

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
