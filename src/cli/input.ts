import { untilAborted } from '../core/signals.js';
import { decodeText } from '../core/text.js';

/**
 * All of standard input, as text however it was saved. It is read as a stream so that Ctrl-C is
 * heard meanwhile.
 */
export async function readInput(signal: AbortSignal): Promise<string> {
  const chunks = await untilAborted(process.stdin.toArray(), signal);
  return decodeText(Buffer.concat(chunks));
}
