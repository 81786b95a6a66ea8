// The files that come with a request to run: attachments, and values of `format: file` params.
import fs from 'node:fs';
import { tmpdir } from 'node:os';
import { basename, join } from 'node:path';
import { SkillError } from 'agent-apps';
import { type Attachment, maxAttachmentBytes, toAttachment } from '#core/attachments';
import { type Data, isMap } from '#core/data';
import { MiB } from '#core/limits';
import { Shape } from '#core/shape';
import type { SkillEntry } from '#kernel/discovery/entry';

/** A file as the page sends it. Without a param, it is an attachment. */
export interface Upload {
  name: string;
  /** In base64. */
  data: string;
  param?: string;
}

interface UploadedFile {
  name: string;
  bytes: Buffer;
  param?: string;
}

/** The files of one run. Those for params are on disk until `remove` is called. */
export class Uploads {
  private readonly files: UploadedFile[];
  private folder: string | undefined;

  constructor(
    uploads: unknown,
    private readonly entry: SkillEntry,
  ) {
    this.files = [uploads ?? []].flat().map(decode);
    const size = this.files.reduce((sum, { bytes }) => sum + bytes.length, 0);
    if (size > maxAttachmentBytes) {
      const limit = `${maxAttachmentBytes / MiB} MiB`;
      throw new SkillError('LIMIT', `The files are over the limit of ${limit} for one run`);
    }
  }

  attachments(warn: (message: string) => void): Attachment[] {
    const files = this.files.filter(({ param }) => param === undefined);
    if (files.length > 0 && !this.entry.isPrompt) {
      const message = `${this.entry.name} is not a prompt, so it has no model to show a file to`;
      throw new SkillError('INVALID_ARGS', message);
    }
    return files.map(({ bytes, name }) => toAttachment(bytes, name, warn));
  }

  /** Writes the files that are for params, and gives their paths as arguments. */
  saveAsArguments(): Data {
    const { name, params } = this.entry;
    const args = new Map<string, string | string[]>();
    for (const file of this.files) {
      const { param } = file;
      if (param === undefined) continue;
      const shape = Shape.of(params).property(param);
      if (shape.item(0).allowsFormat('file')) {
        args.set(param, [args.get(param) ?? [], this.save(file)].flat());
      } else if (shape.allowsFormat('file') && !args.has(param)) {
        args.set(param, this.save(file));
      } else {
        throw new SkillError('INVALID_ARGS', `${name} cannot take ${file.name} as ${param}`);
      }
    }
    return Object.fromEntries(args);
  }

  readonly remove = (): void => {
    process.off('exit', this.remove);
    if (this.folder) fs.rmSync(this.folder, { recursive: true, force: true });
  };

  /** Each file has a folder to itself, so that two of one name both keep it. */
  private save({ name, bytes }: UploadedFile): string {
    if (!this.folder) {
      this.folder = fs.mkdtempSync(join(tmpdir(), 'agent-apps-upload-'));
      process.once('exit', this.remove);
    }
    const path = join(fs.mkdtempSync(`${this.folder}/`), name);
    fs.writeFileSync(path, bytes);
    return path;
  }
}

function decode(upload: unknown): UploadedFile {
  const { name, data, param } = isMap(upload) ? upload : ({} as Data);
  if (typeof name !== 'string' || typeof data !== 'string') {
    throw new SkillError('INVALID_ARGS', 'Each file needs a name, and its data in base64');
  }
  if (name !== basename(name) || /^\.{0,2}$|\0/.test(name)) {
    throw new SkillError('INVALID_ARGS', `${JSON.stringify(name)} is not the name of a file`);
  }
  const bytes = Buffer.from(data, 'base64');
  return { name, bytes, param: param === undefined ? undefined : String(param) };
}
