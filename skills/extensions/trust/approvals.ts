import fs from 'node:fs';
import { join } from 'node:path';
import { isMap, tryJson } from '#core/data';
import { statOf, writeAtomically } from '#core/files';
import { homeFolder } from '#core/home';
import type { Host } from '#kernel/context/host';

/** What one "always" was said for. */
export interface Scope {
  project: string;
  /** The skill that made the call, and its file. */
  skill: string;
  source: string;
  pattern: string;
  /** The pattern's stars are wildcards. Otherwise it stands for one call, letter for letter. */
  wide?: true;
}

export interface Approval extends Scope {
  id: string;
  approved: string;
}

/** A release that knows only version 1 would take a wide approval for one of a single call. */
function versionOf({ wide }: Scope): number {
  return wide ? 2 : 1;
}

/**
 * The approvals in the user's home. Each has a file of its own, so that two processes never
 * overwrite each other.
 */
export class Approvals {
  private readonly folder: string;

  /**
   * The place comes from the real environment. A project's `.env` must not be able to bring
   * approvals with it.
   */
  constructor(host: Host) {
    this.folder = join(homeFolder(host.env, host.cwd), 'approvals');
  }

  has(scope: Scope): boolean {
    return this.read(idOf(scope)) !== undefined;
  }

  add(scope: Scope): void {
    const content = { version: versionOf(scope), ...scope, approved: new Date().toISOString() };
    fs.mkdirSync(this.folder, { recursive: true, mode: 0o700 });
    writeAtomically(this.fileOf(idOf(scope)), `${JSON.stringify(content, null, 2)}\n`, 0o600);
  }

  list(): Approval[] {
    if (!statOf(this.folder)?.isDirectory()) return [];
    const ids = fs.readdirSync(this.folder).map((name) => name.replace(/\.json$/, ''));
    const approvals = ids.flatMap((id) => this.read(id) ?? []);
    return approvals.sort((a, b) => a.approved.localeCompare(b.approved));
  }

  remove(id: string): void {
    fs.rmSync(this.fileOf(id), { force: true });
  }

  /** A file that is damaged, or of a format that is not known, approves nothing. */
  private read(id: string): Approval | undefined {
    const file = this.fileOf(id);
    if (!statOf(file)?.isFile()) return undefined;
    const stored = tryJson(fs.readFileSync(file, 'utf8'));
    if (!isMap(stored)) return undefined;
    const { project, skill, source, pattern, wide, approved } = stored as unknown as Approval;
    const scope: Scope = { project, skill, source, pattern, ...(wide === true && { wide }) };
    if (stored.version !== versionOf(scope) || idOf(scope) !== id) return undefined;
    return { id, ...scope, approved: String(approved) };
  }

  private fileOf(id: string): string {
    return join(this.folder, `${id}.json`);
  }
}

function idOf({ project, skill, source, pattern, wide }: Scope): string {
  // This module is loaded for every call, and few of them need `node:crypto`.
  const { createHash } = process.getBuiltinModule('node:crypto');
  const fields = [project, skill, source, pattern];
  const text = JSON.stringify(wide ? [...fields, 'wide'] : fields);
  return createHash('sha256').update(text).digest('hex').slice(0, 32);
}
