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
  writers,
} from '../../pipeline/matching/request.js';
import { isPrivateName } from '../../tools/guard.js';

const harmless = ['now', 'code', 'gateway-send', 'gateway-receive'];

/**
 * Why a model's call needs the owner's word when no rule matches it; `undefined` if it does not.
 */
export function reasonToAsk(call: Call, request: Request, part: Part): string | undefined {
  const { name } = call.entry;
  const listed = approvalsOf(call.requester).filter(
    (pattern) => isMeantBy(pattern, call.entry) && request.covers(pattern, part),
  );
  if (writers.includes(name)) return reasonToAskOfWrite(call, listed);
  if (name === 'shell' && listed.length > 0) return reasonToAskOfShell(call, listed);
  if (listed.length > 0 || harmless.includes(name)) return undefined;
  if (readers.includes(name))
    return isOpenToRead(call)
      ? undefined
      : 'it reads outside the project, or one of its private files';
  return notListed(call);
}

function notListed({ requester }: Call): string {
  return requester.from?.entry.isForeign
    ? "another author's skill approves nothing for itself"
    : 'no allowed-tools of yours lists it';
}

function isOpenToRead(call: Call): boolean {
  const written = argumentOf(call, 'path') ?? '.';
  const [real, spelt] = [locate(written, call), resolvePath(call.cwd, written, call.env)];
  const own = call.requester.from?.entry;
  const folders = [call.snapshot.root, ...(own && own.origin !== 'library' ? [own.folder] : [])];
  const isPrivate = (folder: string, path: string): boolean =>
    relative(folder, path).split(sep).some(isPrivateName);
  return folders.some(
    (folder) => isInside(folder, real) && !isPrivate(folder, real) && !isPrivate(folder, spelt),
  );
}

function reasonToAskOfWrite(call: Call, listed: ToolPattern[]): string | undefined {
  const written = argumentOf(call, 'path') ?? '';
  if (
    ![locate(written, call), resolvePath(call.cwd, written, call.env)].some((path) =>
      isRunLater(path, call),
    )
  ) {
    return listed.length > 0 ? undefined : notListed(call);
  }
  // A glob names such a path if it is one itself with its wildcards filled in: `skills/**` is, and
  // `**` is not.
  const names = (glob: string): boolean => {
    const sample = resolvePath(call.snapshot.root, glob.replace(/[*?]+/g, 'x'), call.env);
    return (
      isRunLater(sample, call) &&
      (hasGuardedName(sample, call) || !hasGuardedName(locate(written, call), call))
    );
  };
  return listed.some(({ args }) => args.path !== undefined && names(args.path))
    ? undefined
    : 'it writes to what would later be run';
}

/** A pattern for `rm build/*` was written with the project in mind. */
function reasonToAskOfShell(call: Call, listed: ToolPattern[]): string | undefined {
  const stays =
    call.args.cwd === undefined ||
    isInside(call.snapshot.root, locate(String(call.args.cwd), call));
  return stays || listed.some(({ args }) => args.cwd !== undefined || args.command === undefined)
    ? undefined
    : 'it runs outside the project';
}

/** Whether a file's content decides what this runtime, Node or git will run. */
function isRunLater(path: string, call: Call): boolean {
  const { snapshot, host } = call;
  const { catalog, root, workspace } = snapshot;
  const searched = [...catalog.path.own, ...catalog.path.foreign]
    .filter(({ flat }) => !flat)
    .map((folder) => folder.path);
  // A skill can be linked into a search folder from elsewhere.
  const linked = catalog
    .all()
    .filter(({ source, place }) => source !== place.real && !place.inline)
    .map(({ place }) => dirname(place.real));
  const own = isInside(packageFolder, root) ? [] : [packageFolder];
  const folders = [
    ...searched,
    ...linked,
    ...own,
    workspace,
    homeFolder(host.env, host.cwd),
  ].flatMap((folder) => [folder, realPath(folder)]);
  return (
    isSkillFile(basename(path)) ||
    hasGuardedName(path, call) ||
    folders.some((folder) => isInside(folder.toLowerCase(), path.toLowerCase()))
  );
}

function hasGuardedName(path: string, { snapshot: { root } }: Call): boolean {
  const segments = (isInside(root, path) ? relative(root, path) : path).split(sep);
  return segments.some(
    (segment) => isPrivateName(segment) || segment.toLowerCase() === 'node_modules',
  );
}
