import { relative, sep } from 'node:path';
import { isInside } from '#core/files';
import { resolvePath } from '#core/home';
import type { ToolPattern } from '#core/tool-patterns';
import type { Call } from '#kernel/context/context';
import { approvalsOf, isMeantBy } from '../../pipeline/access.js';
import { isLoader, openedFoldersOf } from '../../pipeline/loading.js';
import { locate } from '../../pipeline/matching/paths.js';
import {
  argumentOf,
  type Part,
  type Request,
  readers,
  spellingsOf,
  writers,
} from '../../pipeline/matching/request.js';
import { originalOf } from '../../pipeline/originals.js';
import { isPrivateName } from '../../tools/guard.js';
import type { RunLater } from './run-later.js';

const harmless = ['now', 'code', 'gateway-send', 'gateway-receive'];

/**
 * Why a model's call needs the owner's word when no rule matches it; `undefined` if it does not.
 */
export async function reasonToAsk(
  call: Call,
  request: Request,
  part: Part,
): Promise<string | undefined> {
  const { name } = call.entry;
  const approvals = approvalsOf(call.requester).filter(
    (pattern) => request.covers(pattern, part) && isMeantBy(pattern, call.entry),
  );
  const isListed = approvals.length > 0;
  if (writers.includes(name)) return reasonToAskOfWrite(call, approvals);
  if (name === 'shell' && isListed) return reasonToAskOfShell(call, approvals);
  if (isListed || harmless.includes(name) || isLoader(call.entry)) return undefined;
  if (!readers.includes(name)) return notListed(call);
  if (isOpenToRead(call)) return undefined;
  return 'it reads outside the project, or one of its private files';
}

/** The same for a call that needs no listing, and has only the guards on files to pass. */
export async function reasonToGuard(
  call: Call,
  request: Request,
  part: Part,
): Promise<string | undefined> {
  const reason = await reasonToAsk(call, request, part);
  return reason === notListed(call) ? undefined : reason;
}

/** What would later be run is approved one file at a time. */
export function mayWiden(call: Call, reason: string): boolean {
  return !writers.includes(call.entry.name) || reason === notListed(call);
}

function notListed({ requester }: Call): string {
  if (requester.from?.entry.isForeign) return "another author's skill approves nothing for itself";
  return 'no allowed-tools of yours lists it';
}

function isOpenToRead(call: Call): boolean {
  const [real, written] = spellingsOf(argumentOf(call, 'path') ?? '.', call);
  return openFolders(call).some(
    (folder) => isInside(folder, real) && !isPrivate(folder, real) && !isPrivate(folder, written),
  );
}

/**
 * A model may read the project, the folder of the skill that it works for, and those of the skills
 * that it has loaded. A built-in has no files of its own to offer, wherever its wrapper or its copy
 * lies.
 */
function openFolders({ snapshot, requester }: Call): string[] {
  const folders = [snapshot.root, ...openedFoldersOf(requester.from)];
  const caller = requester.from?.entry;
  if (!caller || originalOf(caller)) return folders;
  return [...folders, caller.folder];
}

function isPrivate(folder: string, path: string): boolean {
  return relative(folder, path).split(sep).some(isPrivateName);
}

async function reasonToAskOfWrite(
  call: Call,
  approvals: ToolPattern[],
): Promise<string | undefined> {
  const [real, written] = spellingsOf(argumentOf(call, 'path') ?? '', call);
  const { RunLater } = await import('./run-later.js');
  const runLater = await RunLater.around(real, call);
  if (!runLater.has(real) && !runLater.has(written)) {
    return approvals.length > 0 ? undefined : notListed(call);
  }
  const isApproved = approvals.some(
    ({ args }) => args.path !== undefined && isAimedAt(args.path, real, runLater, call),
  );
  return isApproved ? undefined : 'it writes to what would later be run';
}

/**
 * Whether a glob that covers a file which is run later was written with such files in mind. It was
 * if it is such a path itself, with its wildcards filled in: `skills/**` is, and `**` is not.
 */
function isAimedAt(glob: string, file: string, runLater: RunLater, call: Call): boolean {
  // No file that a skill names can happen to be called like this.
  const filled = glob.replace(/[*?]+/g, crypto.randomUUID());
  const sample = resolvePath(call.snapshot.root, filled, call.env);
  if (!runLater.has(sample)) return false;
  // Naming `skills/**` does not open `skills/.git`.
  return runLater.hasGuardedName(sample) || !runLater.hasGuardedName(file);
}

/** A pattern for `rm build/*` was written with the project in mind. */
function reasonToAskOfShell(call: Call, approvals: ToolPattern[]): string | undefined {
  const { cwd } = call.args;
  if (cwd === undefined) return undefined;
  if (isInside(call.snapshot.root, locate(String(cwd), call))) return undefined;
  const reachesOutside = approvals.some(
    ({ args }) => args.cwd !== undefined || args.command === undefined,
  );
  return reachesOutside ? undefined : 'it runs outside the project';
}
