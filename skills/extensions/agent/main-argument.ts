import type { Data } from '#core/data';
import type { Secrets } from '#core/secrets';
import { printable, shorten } from '#core/text';

/** The params that say most about a call, in the order in which they are preferred. */
const tellingParams = ['command', 'url', 'pattern', 'query', 'path', 'name', 'ref', 'title'];
const maxLength = 200;

/** The argument by which a person would know a call, as one line that is safe to show. */
export function mainArgumentOf(args: Data, secrets: Secrets): string | undefined {
  const param = [...tellingParams, ...Object.keys(args)].find((name) => isShown(args[name]));
  if (param === undefined) return undefined;
  // The text is masked before it is cut, since the start of a secret might not be recognised.
  const text = String(secrets.maskData(args[param], param));
  return printable(shorten(text, maxLength));
}

function isShown(value: unknown): boolean {
  return typeof value === 'number' || (typeof value === 'string' && value.trim() !== '');
}
