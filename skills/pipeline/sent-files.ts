// A file that comes with its content in place of a path, as a `data:` URL.
import fs from 'node:fs';
import { basename, join } from 'node:path';

interface SentFile {
  name: string;
  bytes: Buffer;
}

const dataUrl = /^data:([^,]{0,2000});base64,/;
const maxNameLength = 50;

export function toFileUrl(name: string, bytes: Buffer): string {
  const encodedName = encodeURIComponent(safeName(name));
  return `data:application/octet-stream;name=${encodedName};base64,${bytes.toString('base64')}`;
}

/** `undefined` for any other text, such as a path. */
export function readFileUrl(text: string): SentFile | undefined {
  const [head, type = ''] = dataUrl.exec(text) ?? [];
  if (!head) return undefined;
  const name = new URLSearchParams(type.replaceAll(';', '&')).get('name') ?? '';
  return { name: safeName(name), bytes: Buffer.from(text.slice(head.length), 'base64') };
}

/** Files on disk for code, which expects a path. They last as long as its call. */
export class SavedFiles {
  private readonly folders: string[] = [];

  add({ name, bytes }: SentFile): string {
    const { tmpdir } = process.getBuiltinModule('node:os');
    const folder = fs.mkdtempSync(join(tmpdir(), 'agent-apps-'));
    this.folders.push(folder);
    fs.writeFileSync(join(folder, name), bytes);
    return join(folder, name);
  }

  remove(): void {
    for (const folder of this.folders) fs.rmSync(folder, { recursive: true, force: true });
  }
}

/** The sender chooses the name, and it must be harmless in a path, a command and a prompt. */
function safeName(name: string): string {
  const plain = basename(name).replace(/[^\p{L}\p{N}._-]+/gu, '_');
  const end = [...plain].slice(-maxNameLength).join('');
  return end.replace(/^[.-]+/, '') || 'file';
}
