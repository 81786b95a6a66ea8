// Params with `format: file`: each is a path, and a prompt's model is shown the file.
import { SkillError } from 'agent-apps';
import { type Attachment, readAttachment } from '#core/attachments';
import { isMap } from '#core/data';
import { statOf } from '#core/files';
import { resolvePath } from '#core/home';
import { Shape } from '#core/shape';
import type { Call, Requester } from '#kernel/context/context';
import { authorize } from '#kernel/context/invoke';
import { isUntrusted, listsOf } from './access.js';

const hasFileParamsBySchema = new WeakMap<object, boolean>();

/** Every call with `params` asks this, so the answer is kept. */
export function hasFileParams(schema: unknown): boolean {
  if (!isMap(schema)) return false;
  let hasAny = hasFileParamsBySchema.get(schema);
  if (hasAny === undefined) {
    hasAny = JSON.stringify(schema).includes('"format":"file"');
    hasFileParamsBySchema.set(schema, hasAny);
  }
  return hasAny;
}

/**
 * Judges each path that a model or a remote caller has given, and attaches the files to a prompt.
 * Code gets the path alone, which may be one to write to.
 */
export async function takeFileParams(call: Call): Promise<void> {
  // The files of a conversation's first call are in the conversation already.
  if (call.start.turn?.followUp !== undefined) return;
  const paths = [...new Set(pathsIn(call.args, Shape.of(call.setting('params'))))];
  const reader = readerOf(call);
  for (const path of reader ? paths : []) {
    const start = { host: call.host, parent: call, requester: reader as Requester };
    await authorize('file-read', { path }, start);
  }
  if (!call.entry.isPrompt || call.entry.isModule) return;
  const files = paths.map((path) => attachmentAt(path, call));
  call.attachments = [...files, ...(call.start.turn?.attachments ?? [])];
}

function pathsIn(value: unknown, shape: Shape): string[] {
  if (Array.isArray(value)) return value.flatMap((item, index) => pathsIn(item, shape.item(index)));
  if (isMap(value)) {
    return Object.entries(value).flatMap(([key, item]) => pathsIn(item, shape.property(key)));
  }
  return typeof value === 'string' && value !== '' && shape.allowsFormat('file') ? [value] : [];
}

/** Who is taken to read the files, unless that is the owner or the owner's code. */
function readerOf({ requester, start }: Call): Requester | undefined {
  if (requester.permitted) return undefined;
  if (!isUntrusted(requester)) return start.isRemote ? { kind: 'model', step: true } : undefined;
  // A list that has this skill need not have `file-read` too, but one that narrows it still binds.
  const lists = listsOf(requester);
  const isNarrowed = lists.length > 0 && lists.every((list) => list.some(namesFileRead));
  return { ...requester, step: !isNarrowed };
}

function namesFileRead({ name }: { name: string }): boolean {
  return name === 'file-read';
}

function attachmentAt(path: string, call: Call): Attachment {
  const file = resolvePath(call.cwd, path, call.env);
  const stats = statOf(file);
  // Reading a pipe could block the whole process, which only a person's own command may risk.
  const isSpecial = stats && !stats.isFile() && !stats.isDirectory();
  if (isSpecial && call.requester.kind !== 'person') {
    throw new SkillError('INVALID_ARGS', `${path} is not an ordinary file`);
  }
  return readAttachment(file, path, (message) => call.log.warn(message));
}
