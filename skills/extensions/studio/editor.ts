import fs from 'node:fs';
import { basename, dirname, join, relative, resolve, sep } from 'node:path';
import { SkillError } from 'agent-apps';
import type { Data } from '#core/data';
import { digestOf } from '#core/digest';
import { isInside, realPath, showPath, statOf, writeAtomically } from '#core/files';
import { limits, MiB } from '#core/limits';
import { decodeSource } from '#core/text';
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
  const [file, { snapshot, logger }] = [fileOf(path, studio), studio.host];
  const found = await checkDraft(file, textOf(text), snapshot, studio.host);
  return found.map((each) => ({
    ...each,
    file: showPath(each.file, snapshot.root),
    message: logger.secrets.maskText(each.message),
  }));
}

/** Refuses to write over what someone else has saved since `revision`. Line endings and permissions stay as they were. */
export async function save(
  { path, text, revision }: Data,
  studio: Call,
): Promise<{ revision: string | null; ref: string }> {
  const [file, draft] = [realPath(fileOf(path, studio)), textOf(text)];
  if (revisionOf(file) !== (revision ?? null))
    throw new SkillError(
      'STALE',
      `${path} ${revision ? 'has changed since it was opened' : 'is there already'}`,
      {
        hint: 'Nothing was saved. Copy your text, and then revert to see the file.',
      },
    );
  const stats = statOf(file);
  const hasReturns = stats && /\r\0?\n/.test(fs.readFileSync(file, 'latin1'));
  fs.mkdirSync(dirname(file), { recursive: true });
  writeAtomically(
    file,
    hasReturns ? draft.replace(/\r?\n/g, '\r\n') : draft,
    stats && stats.mode & 0o777,
  );
  const saved = revisionOf(file);
  const { catalog } = await studio.host.refresh();
  const entry = catalog.inFile(file);
  return { revision: saved, ref: entry && catalog.find(entry.name) === entry ? entry.name : file };
}

function fileOf(path: unknown, { host: { snapshot } }: Call): string {
  const file =
    typeof path === 'string' && !path.includes('\0') ? resolve(snapshot.root, path) : snapshot.root;
  if (isEditable(file, snapshot) && statOf(file)?.isFile() !== false) return file;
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
  if (bytes > limits.skillFileBytes)
    throw new SkillError(
      'LIMIT',
      `The file is over the limit of ${limits.skillFileBytes / MiB} MiB for a skill`,
    );
}

function revisionOf(file: string): string | null {
  return statOf(file) ? digestOf(fs.readFileSync(file, 'latin1')) : null;
}
