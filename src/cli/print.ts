import { sep } from 'node:path';
import { toJson } from '../core/data.js';
import { messageOf } from '../core/errors.js';
import type { Secrets } from '../core/secrets.js';
import { SkillError } from '../core/skill-error.js';
import { printable } from '../core/text.js';
import { toText } from '../core/to-text.js';
import { isTerminal, paint, write } from '../log/output.js';
import type { Flags } from './flags.js';

/**
 * A result as standard output carries it. JSON is indented for a terminal, and one line for a
 * program.
 */
export function formatResult(
  result: unknown,
  json: boolean,
  indent = isTerminal(1) ? 2 : 0,
): string {
  if (result === undefined && !json) return '';
  try {
    const text = json ? toJson(result, indent) : toText(result, indent);
    return text.endsWith('\n') ? text : `${text}\n`;
  } catch (cause) {
    const [reason] = messageOf(cause).split('\n');
    const message = `The result cannot be written as JSON: ${reason}`;
    throw new SkillError('INVALID_RESULT', message, { cause });
  }
}

/** An error as a few lines: what, where, and what to do. */
export function printError(
  error: SkillError,
  flags: Flags,
  secrets: Secrets | undefined,
  cwd: string,
): void {
  const mask = (text: string): string => secrets?.maskText(text) ?? text;
  const { code, message, where, hint, details, cause } = error;
  const isVerbose = !['silent', 'error', 'warn'].includes(flags.log.level);
  const thrown = cause instanceof Error ? cause : error;
  const stack = isVerbose ? thrown.stack : undefined;
  if (flags.json) {
    const json = toJson({ error: { code, message, where, hint, stack, ...details } });
    // The values are masked, and not the JSON, which would then no longer parse.
    const masked = secrets ? toJson(secrets.maskData(JSON.parse(json))) : json;
    write(2, `${masked}\n`);
    return;
  }
  const plain = (text: string): string => {
    const masked = mask(text);
    return printable(cwd === sep ? masked : masked.replaceAll(cwd + sep, ''));
  };
  const lines = [`${paint(2, 'red', `${code}:`)} ${plain(message)}`];
  if (where) lines.push(paint(2, 'dim', `  at ${plain(where)}`));
  if (hint) lines.push(plain(hint));
  if (stack) lines.push(paint(2, 'dim', printable(mask(stack))));
  write(2, `${lines.join('\n')}\n`);
}
