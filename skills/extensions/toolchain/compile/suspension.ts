import { relative } from 'node:path';
import { type Data, toJson, tryJson } from '#core/data';
import type { Call } from '#kernel/context/context';
import { existingStoreOf, storeOf } from '../../store/index.js';
import type { Artifact } from './artifact.js';

/** An input on which an audit found the delegate and the model to disagree. */
export interface Disagreement {
  /** The delegate that it was found in. */
  id: string;
  args: Data;
  code: unknown;
  model: unknown;
}

const keyOf = ({ snapshot }: Call, { file }: Artifact): string =>
  `suspended ${relative(snapshot.root, file)}`;

/** The disagreement that suspends this very delegate, if there is one. */
export async function suspensionOf(
  call: Call,
  artifact: Artifact,
): Promise<Disagreement | undefined> {
  try {
    const found = tryJson((await existingStoreOf(call)?.getNote(keyOf(call, artifact))) ?? '') as
      | Disagreement
      | undefined;
    return found?.id === artifact.id ? found : undefined;
  } catch {
    // The journal warns of a store that cannot be opened.
    return undefined;
  }
}

export async function suspend(
  call: Call,
  artifact: Artifact,
  disagreement: Disagreement,
): Promise<void> {
  await storeOf(call).setNote(
    keyOf(call, artifact),
    toJson(call.host.logger.secrets.maskData(disagreement)),
  );
}

export async function liftSuspension(call: Call, artifact: Artifact): Promise<void> {
  if (await suspensionOf(call, artifact))
    await storeOf(call).setNote(keyOf(call, artifact), undefined);
}
