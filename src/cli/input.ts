import { limits, MiB } from '../core/limits.js';
import { untilAborted } from '../core/signals.js';
import { SkillError } from '../core/skill-error.js';
import { decodeText } from '../core/text.js';

/**
 * All of standard input, as text however it was saved. It is read as a stream so that Ctrl-C is
 * heard meanwhile.
 */
export async function readInput(signal: AbortSignal): Promise<string> {
  return decodeText(await untilAborted(readBytes(), signal));
}

async function readBytes(): Promise<Buffer> {
  const chunks: Buffer[] = [];
  let length = 0;
  for await (const chunk of process.stdin) {
    length += chunk.length;
    if (length > limits.inputBytes) throw inputTooLarge();
    chunks.push(chunk);
  }
  return Buffer.concat(chunks);
}

function inputTooLarge(): SkillError {
  const message = `Standard input is past the limit of ${limits.inputBytes / MiB} MiB`;
  return new SkillError('LIMIT', message, {
    hint: 'Save it to a file, and give the skill its path.',
    details: { limit: 'standard-input' },
  });
}
