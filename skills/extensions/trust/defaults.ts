import { basename, dirname, relative, sep } from 'node:path';
import { isInside, realPath } from '#core/files';
import { homeFolder, resolvePath } from '#core/home';
import type { ToolPattern } from '#core/tool-patterns';
import type { Call } from '#kernel/context/context';
import { packageFolder } from '#kernel/discovery/library';
import { isSkillFile } from '#kernel/discovery/read';
import { approvalsOf, isMeantBy } from '../../pipeline/access.js';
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

const harmless = ['now', 'code', 'gateway-send', 'gateway-receive'];

/**
 * Why a model's call needs the owner's word when no rule matches it; `undefined` if it does not.
 */
export function reasonToAsk(call: Call, request: Request, part: Part): string | undefined {
  const { name } = call.entry;
  const approvals = approvalsOf(call.requester).filter(
    (pattern) => request.covers(pattern, part) && isMeantBy(pattern, call.entry),
  );
  const isListed = approvals.length > 0;
  if (writers.includes(name)) return reasonToAskOfWrite(call, approvals);
  if (name === 'shell' && isListed) return reasonToAskOfShell(call, approvals);
  if (isListed || harmless.includes(name)) return undefined;
  if (!readers.includes(name)) return notListed(call);
  if (isOpenToRead(call)) return undefined;
  return 'it reads outside the project, or one of its private files';
}

/** The same for a call that needs no listing, and has only the guards on files to pass. */
export function reasonToGuard(call: Call, request: Request, part: Part): string | undefined {
  const reason = reasonToAsk(call, request, part);
  return reason === notListed(call) ? undefined : reason;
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
 * A model may read the project, and the folder of the skill that it works for. A built-in has no
 * files of its own to offer, wherever its wrapper or its copy lies.
 */
function openFolders({ snapshot, requester }: Call): string[] {
  const caller = requester.from?.entry;
  if (!caller || originalOf(caller)) return [snapshot.root];
  return [snapshot.root, caller.folder];
}

function isPrivate(folder: string, path: string): boolean {
  return relative(folder, path).split(sep).some(isPrivateName);
}

function reasonToAskOfWrite(call: Call, approvals: ToolPattern[]): string | undefined {
  const [real, written] = spellingsOf(argumentOf(call, 'path') ?? '', call);
  if (!isRunLater(real, call) && !isRunLater(written, call)) {
    return approvals.length > 0 ? undefined : notListed(call);
  }
  const isApproved = approvals.some(
    ({ args }) => args.path !== undefined && isAimedAt(args.path, real, call),
  );
  return isApproved ? undefined : 'it writes to what would later be run';
}

/**
 * Whether a glob that covers a file which is run later was written with such files in mind. It was
 * if it is such a path itself, with its wildcards filled in: `skills/**` is, and `**` is not.
 */
function isAimedAt(glob: string, file: string, call: Call): boolean {
  const sample = resolvePath(call.snapshot.root, glob.replace(/[*?]+/g, 'x'), call.env);
  if (!isRunLater(sample, call)) return false;
  // Naming `skills/**` does not open `skills/.git`.
  return hasGuardedName(sample, call) || !hasGuardedName(file, call);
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

/** Whether a file's content decides what this runtime, Node or git will run. */
function isRunLater(path: string, call: Call): boolean {
  if (isSkillFile(basename(path)) || hasGuardedName(path, call)) return true;
  return codeFolders(call)
    .flatMap((folder) => [folder, realPath(folder)])
    .some((folder) => isInside(folder.toLowerCase(), path.toLowerCase()));
}

/** The folders from which the runtime loads code or approvals. */
function codeFolders({ snapshot, host }: Call): string[] {
  const { catalog, root, workspace } = snapshot;
  const searched = [...catalog.path.own, ...catalog.path.foreign]
    .filter(({ flat }) => !flat)
    .map((folder) => folder.path);
  // A skill can be linked into a search folder from elsewhere.
  const linked = catalog
    .all()
    .filter(({ source, place }) => source !== place.real && !place.inline)
    .map(({ place }) => dirname(place.real));
  const folders = [...searched, ...linked, workspace, homeFolder(host.env, host.cwd)];
  // A project within the runtime's package, such as an example, could otherwise write nowhere.
  if (!isInside(packageFolder, root)) folders.push(packageFolder);
  return folders;
}

function hasGuardedName(path: string, { snapshot: { root } }: Call): boolean {
  const pathInProject = isInside(root, path) ? relative(root, path) : path;
  return pathInProject
    .split(sep)
    .some((segment) => isPrivateName(segment) || segment.toLowerCase() === 'node_modules');
}
