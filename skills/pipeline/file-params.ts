// Params with `format: file`: each is a path, and a prompt's model is shown the file.
import { SkillError } from 'agent-apps';
import { type Attachment, readAttachment, toAttachment } from '#core/attachments';
import { isMap } from '#core/data';
import { statOf } from '#core/files';
import { resolvePath } from '#core/home';
import { Shape } from '#core/shape';
import type { Call, Requester } from '#kernel/context/context';
import { authorize } from '#kernel/context/invoke';
import { asUserOf, isUntrusted } from './access.js';
import { readFileUrl, SavedFiles } from './sent-files.js';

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
 * Runs the rest of a call with its files. A prompt has them attached. Code gets their paths alone,
 * which may be ones to write to.
 */
export async function withFileParams(call: Call, next: () => Promise<unknown>): Promise<unknown> {
  // The files of a conversation's first call are in the conversation already.
  if (call.start.turn?.followUp !== undefined) return next();
  const shape = Shape.of(call.setting('params'));
  await assertReadable(call, shape);
  if (call.entry.isPrompt && !call.entry.isModule) {
    attachFiles(call, shape);
    return next();
  }
  const saved = new SavedFiles();
  try {
    call.args = mapFiles(call.args, shape, (value) => {
      const sent = readFileUrl(value);
      return sent ? saved.add(sent) : value;
    });
    return await next();
  } finally {
    saved.remove();
  }
}

/** Judges each path that a model or a remote caller has given. */
async function assertReadable(call: Call, shape: Shape): Promise<void> {
  const requester = readerOf(call);
  if (!requester) return;
  const paths = new Set<string>();
  mapFiles(call.args, shape, (value) => {
    if (!readFileUrl(value)) paths.add(value);
    return value;
  });
  for (const path of paths) {
    await authorize('file-read', { path }, { host: call.host, parent: call, requester });
  }
}

function attachFiles(call: Call, shape: Shape): void {
  const warn = (message: string): void => call.log.warn(message);
  const byValue = new Map<string, Attachment>();
  call.args = mapFiles(call.args, shape, (value) => {
    const sent = readFileUrl(value);
    const attachment =
      byValue.get(value) ??
      (sent ? toAttachment(sent.bytes, sent.name, warn) : attachmentAt(value, call));
    byValue.set(value, attachment);
    return attachment.name;
  });
  call.attachments = [...byValue.values(), ...(call.start.turn?.attachments ?? [])];
}

/** A copy of a value, with what `replace` gives for each text of the format `file`. */
function mapFiles<Value>(value: Value, shape: Shape, replace: (file: string) => string): Value {
  if (Array.isArray(value)) {
    return value.map((item, index) => mapFiles(item, shape.item(index), replace)) as Value;
  }
  if (isMap(value)) {
    const entries = Object.entries(value);
    return Object.fromEntries(
      entries.map(([key, item]) => [key, mapFiles(item, shape.property(key), replace)]),
    ) as Value;
  }
  const isFile = typeof value === 'string' && value !== '' && shape.allowsFormat('file');
  return isFile ? (replace(value) as Value) : value;
}

/** Who is taken to read the files, unless that is the owner or the owner's code. */
function readerOf({ requester, start }: Call): Requester | undefined {
  if (requester.permitted) return undefined;
  if (!isUntrusted(requester)) return start.isRemote ? { kind: 'model', step: true } : undefined;
  return asUserOf('file-read', requester);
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
