import type { CallerLayer } from '../cascade/layers.js';
import { createOverride, type Override } from '../cascade/overrides.js';
import type { Attachment } from '../core/attachments.js';

/** A conversation so far, as plain data. Only the agent reads its messages. */
export interface Transcript {
  messages: unknown[];
  /** The skills that its first prompt named with `:tool`. */
  mentionedTools?: string[];
}

/** What a person adds to one call of a prompt, besides its arguments. */
export interface Turn {
  attachments?: Attachment[];
  /** What has been said before this call. None of its tools runs again. */
  earlier?: Transcript;
  /** This is said in place of the skill's prompt, which `earlier` already holds. */
  followUp?: string;
  /** Hears of the whole conversation when the model has answered or failed. */
  onTranscript?: (transcript: Transcript) => void;
}

/**
 * The origin of a `model.id` that a person has chosen, which may therefore also name a provider.
 */
export const modelFlag = '--model';

/** What `-m` does, for one call of a process that goes on, as in the REPL and the studio. */
export function modelLayer(id: string): CallerLayer {
  return { origin: modelFlag, metadata: {}, overrides: [modelOverride(id)] };
}

export function modelOverride(id: string): Override {
  return createOverride('model.id', id, { typed: false, origin: modelFlag });
}
