import fs from 'node:fs';
import { basename, dirname, join, relative, resolve, sep } from 'node:path';
import { SkillError } from 'agent-apps';
import type { Data } from '#core/data';
import { digestOf } from '#core/digest';
import { encodeLike } from '#core/encode-like';
import { isInside, realPath, showPath, statOf } from '#core/files';
import { limits, MiB } from '#core/limits';
import { replaceFile } from '#core/replace-file';
import { decodeSource, decodeWithDoubt } from '#core/text';
import type { Call } from '#kernel/context/context';
import type { Snapshot } from '#kernel/context/snapshot';
import { isSkillFile } from '#kernel/discovery/read';
import { checkDraft, type Diagnostic } from '../toolchain/index.js';

/** A skill or workflow file of the project's own, by its name and by where it leads. */
export function isEditable(file: string, { root, workspace, catalog }: Snapshot): boolean {
  return [file, realPath(file)].every((path) => {
    const isHidden = relative(root, path)
      .split(sep)
      .some((part) => /^(\.|node_modules$)/i.test(part));
    const isSkill =
      isSkillFile(basename(path)) || catalog.inFile(realPath(path))?.place.format !== undefined;
    return isInside(root, path) && !isInside(workspace, path) && !isHidden && isSkill;
  });
}

/** `revision` is `null` for a file that is not there yet. */
export function open({ path }: Data, studio: Call): { text: string; revision: string | null } {
  const file = fileOf(path, studio);
  assertSize(statOf(file)?.size ?? 0);
  return {
    text: statOf(file) ? decodeSource(fs.readFileSync(file)) : '',
    revision: revisionOf(file),
  };
}

export async function check({ path, text }: Data, studio: Call): Promise<Diagnostic[]> {
  const { snapshot, logger } = studio.host;
  const file = fileOf(path, studio);
  const diagnostics = await checkDraft(file, textOf(text), snapshot, studio.host);
  return [...encodingDiagnostics(file), ...diagnostics].map((diagnostic) => ({
    ...diagnostic,
    file: showPath(diagnostic.file, snapshot.root),
    message: logger.secrets.maskText(diagnostic.message),
  }));
}

/** The draft is Unicode, so only the file can show that it may have been misread on opening. */
function encodingDiagnostics(file: string): Diagnostic[] {
  const { doubt } = statOf(file) ? decodeWithDoubt(fs.readFileSync(file)) : {};
  if (!doubt) return [];
  const message = `${doubt}. Save it as UTF-8 in another editor`;
  return [{ file, line: 1, column: 1, code: 'doubtful-encoding', severity: 'warning', message }];
}

/**
 * Refuses to write over what someone else has saved since `revision`. The encoding, the line
 * endings, the owner and the permissions stay as they were.
 */
export async function save(
  { path, text, revision }: Data,
  studio: Call,
): Promise<{ revision: string | null; ref: string }> {
  const file = realPath(fileOf(path, studio));
  const draft = textOf(text);
  if (revisionOf(file) !== (revision ?? null)) {
    const reason = revision ? 'has changed since it was opened' : 'is there already';
    throw new SkillError('STALE', `${path} ${reason}`, {
      hint: 'Nothing was saved. Copy your text, and then revert to see the file.',
    });
  }
  overwrite(file, draft);
  const savedRevision = revisionOf(file);
  const { catalog } = await studio.host.refresh();
  const entry = catalog.inFile(file);
  const isReachedByName = entry && catalog.find(entry.name) === entry;
  return { revision: savedRevision, ref: isReachedByName ? entry.name : file };
}

function overwrite(file: string, text: string): void {
  const original = statOf(file) ? fs.readFileSync(file) : Buffer.alloc(0);
  const bytes = encodeLike(original, text.replaceAll('\r\n', '\n'));
  fs.mkdirSync(dirname(file), { recursive: true });
  replaceFile(file, bytes);
}

function fileOf(path: unknown, { host: { snapshot } }: Call): string {
  if (typeof path === 'string' && !path.includes('\0')) {
    const file = resolve(snapshot.root, path);
    const isFileOrAbsent = statOf(file)?.isFile() ?? true;
    if (isFileOrAbsent && isEditable(file, snapshot)) return file;
  }
  throw new SkillError(
    'DENIED',
    `The editor is for skill files inside the project, such as ${join('skills', 'name.skill.md')}`,
  );
}

function textOf(text: unknown): string {
  if (typeof text !== 'string') throw new SkillError('INVALID_ARGS', 'text must be a string');
  assertSize(Buffer.byteLength(text));
  return text;
}

function assertSize(bytes: number): void {
  if (bytes <= limits.skillFileBytes) return;
  const message = `The file is over the limit of ${limits.skillFileBytes / MiB} MiB for a skill`;
  throw new SkillError('LIMIT', message);
}

function revisionOf(file: string): string | null {
  return statOf(file) ? digestOf(fs.readFileSync(file, 'latin1')) : null;
}
