import fs from 'node:fs';
import { join } from 'node:path';
import { type Schema, SkillError } from 'agent-apps';
import { own } from '#core/data';
import { messageOf } from '#core/errors';
import { listFaults } from '#core/faults';
import { statOf } from '#core/files';
import { decodeSource } from '#core/text';
import type { Call } from '#kernel/context/context';
import { packagesFolder } from '#kernel/discovery/search-path';
import { integrityOf, itemsIn } from './content.js';
import type { Source } from './source.js';

/** What is asked of a package. With no source, it comes from a registry. */
export interface Wish extends Partial<Source> {
  range?: string;
}

/** One exact state of a package. */
export interface Release extends Source {
  version?: string;
  /** `null` for a folder that is no repository. */
  commit: string | null;
  integrity: string;
}

export interface Locked extends Release {
  /** What the owner has asked for. A package without it is there for another's sake. */
  added?: Wish;
  dependencies?: Record<string, Wish>;
}

export type Lock = Map<string, Locked>;

const text = { type: 'string' };
const wish = { type: 'object', properties: { source: text, folder: text, ref: text, range: text } };
export const packageName = { type: 'string', pattern: '^[a-z0-9]+(-[a-z0-9]+)*$', maxLength: 64 };
export const commitId = { type: ['string', 'null'], pattern: '^[0-9a-f]{40,64}$' };

export function byName(item: Schema): Schema {
  return { type: 'object', propertyNames: packageName, additionalProperties: item };
}

const locked = {
  type: 'object',
  properties: {
    source: text,
    folder: text,
    commit: commitId,
    integrity: text,
    added: wish,
    dependencies: byName(wish),
  },
  required: ['source', 'commit', 'integrity'],
};

export const lockFile = (root: string): string => join(root, '.agent-apps', 'lock.json');
export const folderOf = (name: string, root: string): string => join(root, packagesFolder, name);

export function readLock(call: Call): Lock {
  const file = lockFile(call.snapshot.root);
  return statOf(file) ? parsePackages(fs.readFileSync(file), locked, file, call) : new Map();
}

export function formatPackages(packages: Map<string, unknown>): string {
  const sorted = [...packages].sort(([a], [b]) => (a < b ? -1 : 1));
  return `${JSON.stringify({ version: 1, packages: Object.fromEntries(sorted) }, null, 2)}\n`;
}

/** The lock file and a registry's index are both `{ version, packages }`. */
export function parsePackages<Item>(
  bytes: Buffer,
  item: Schema,
  name: string,
  { host }: Call,
): Map<string, Item> {
  const refusal = (why: string): SkillError => new SkillError('FAILED', `${name} ${why}`);
  let data: unknown;
  try {
    data = JSON.parse(decodeSource(bytes));
  } catch (error) {
    throw refusal(
      /^<{7} /m.test(bytes.toString())
        ? 'has a merge conflict'
        : `is not JSON: ${messageOf(error)}`,
    );
  }
  if (Number(own(data, 'version')) > 1)
    throw refusal('was written by a newer release. Run agent-apps update');
  const schema = { type: 'object', properties: { packages: byName(item) }, required: ['packages'] };
  const { faults } = host.validators.for(schema, 'output')(data);
  if (faults) throw refusal(`is not valid:\n${listFaults(faults)}`);
  return new Map(Object.entries(own(data, 'packages') as Record<string, Item>));
}

/** How the installed files compare with the lock. */
export function stateOf(
  name: string,
  { integrity }: Release,
  root: string,
): 'installed' | 'missing' | 'modified' {
  const folder = folderOf(name, root);
  if (!statOf(folder)) return 'missing';
  // Running a package's script, or looking at its folder, leaves such files.
  const states = [undefined, /^(__pycache__|\.DS_Store)$/];
  try {
    if (states.some((leftOut) => integrityOf(itemsIn(folder, leftOut)) === integrity))
      return 'installed';
  } catch {
    // It has grown past a limit, or cannot be read.
  }
  return 'modified';
}
