// What a call of `file-edit` or `file-write` would change, for the owner who is asked about it.
import fs from 'node:fs';
import { relative, sep } from 'node:path';
import { isInside, statOf } from '#core/files';
import { MiB } from '#core/limits';
import { decodeText } from '#core/text';
import type { Call } from '#kernel/context/context';
import { lazy } from '#kernel/modules/lazy';
import { locate } from '../../pipeline/matching/paths.js';
import { gatewaySlot } from '../../tools/gateway/index.js';
import { isPrivateName } from '../../tools/guard.js';

export interface Change {
  before: string;
  after: string;
  /** The arguments that the diff stands in for. */
  params: string[];
}

const maxFileBytes = 4 * MiB;
const maxDiffMs = 1000;
/** What stands for the content when a coding agent has not said what it will write. */
const unknownContent = /^\((edit|delete|move)\)$/;

/** The change that a call would make; `undefined` if it is no edit, or makes a new file. */
export function changeOf(call: Call): Change | undefined {
  const { path, old, new: replacement, content, append } = call.args;
  const { name } = call.entry;
  if (typeof path !== 'string') return undefined;
  if (name === 'file-edit' && typeof old === 'string' && typeof replacement === 'string') {
    const params = ['old', 'new'];
    const before = presentText(path, call) ?? '';
    const pieces = before.split(old);
    if (pieces.length !== 2) return { before: `${old}\n`, after: `${replacement}\n`, params };
    return { before, after: pieces.join(replacement), params };
  }
  if (name !== 'file-write' || typeof content !== 'string') return undefined;
  const before = unknownContent.test(content) ? undefined : presentText(path, call);
  if (before === undefined) return undefined;
  return { before, after: append ? before + content : content, params: ['content'] };
}

/** The lines of a unified diff. None is left out, since the last could be the one that matters. */
export function diffLines(before: string, after: string): string[] {
  const options = { context: 3, timeout: maxDiffMs };
  const patch = lazy('diff').structuredPatch('', '', before, after, '', '', options);
  if (!patch) return [...marked('-', before), ...marked('+', after)];
  return patch.hunks.flatMap(({ oldStart, oldLines, newStart, newLines, lines }) => [
    `@@ -${oldStart},${oldLines} +${newStart},${newLines} @@`,
    ...lines,
  ]);
}

function marked(mark: string, text: string): string[] {
  return text.split('\n').map((line) => mark + line);
}

function presentText(path: string, call: Call): string | undefined {
  const file = locate(path, call);
  const stats = statOf(file);
  if (!stats?.isFile() || stats.size > maxFileBytes || !mayShow(file, call)) return undefined;
  try {
    const text = decodeText(fs.readFileSync(file));
    return text.includes('\0') ? undefined : text;
  } catch {
    // The question then shows the arguments, and the call itself reports the fault.
    return undefined;
  }
}

/** A question that leaves the terminal may be read by others, as in a channel of Slack. */
function mayShow(file: string, call: Call): boolean {
  if (!gatewaySlot.get(call)) return true;
  const { root } = call.snapshot;
  return isInside(root, file) && !relative(root, file).split(sep).some(isPrivateName);
}
