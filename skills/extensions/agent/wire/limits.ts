import { SkillError } from 'agent-apps';
import { MiB } from '#core/limits';

/**
 * A stream repeats its framing for each token, so the longest real answers come to some tens of
 * MiB.
 */
export const maxResponseBytes: number = 256 * MiB;
/**
 * One piece of JSON, which is an event or an answer that is not streamed. It may hold a picture.
 */
export const maxEventBytes: number = 64 * MiB;
/** The characters of a reply's text, reasoning and tool calls: some millions of tokens. */
export const maxReplyLength: number = 16 * MiB;

/** Asking again would only cost as much again, so this error is not a transient one. */
export function overLimit(what: string, limit: number): SkillError {
  const message = `${what} from the model's server is over the limit of ${limit / MiB} MiB`;
  return new SkillError('LIMIT', message);
}
