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

/** The disagreement that suspends this very delegate, if there is one. */
export async function suspensionOf(
  call: Call,
  artifact: Artifact,
): Promise<Disagreement | undefined> {
  try {
    const note = await existingStoreOf(call)?.getNote(noteKeyOf(call, artifact));
    const disagreement = tryJson(note ?? '') as Disagreement | undefined;
    return disagreement?.id === artifact.id ? disagreement : undefined;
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
  const note = toJson(call.host.logger.secrets.maskData(disagreement));
  await storeOf(call).setNote(noteKeyOf(call, artifact), note);
}

export async function liftSuspension(call: Call, artifact: Artifact): Promise<void> {
  if (!(await suspensionOf(call, artifact))) return;
  await storeOf(call).setNote(noteKeyOf(call, artifact), undefined);
}

function noteKeyOf({ snapshot }: Call, { file }: Artifact): string {
  return `suspended ${relative(snapshot.root, file)}`;
}
