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
export interface PackageRequest extends Partial<Source> {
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
  added?: PackageRequest;
  dependencies?: Record<string, PackageRequest>;
}

export type Lock = Map<string, Locked>;

/** How the installed files of a package compare with the lock. */
export type PackageState = 'installed' | 'missing' | 'modified';

const text = { type: 'string' };
const packageName = { type: 'string', pattern: '^[a-z0-9]+(-[a-z0-9]+)*$', maxLength: 64 };
export const commitId = { type: ['string', 'null'], pattern: '^[0-9a-f]{40,64}$' };

const requestSchema = {
  type: 'object',
  properties: { source: text, folder: text, ref: text, range: text },
};
const lockedSchema = {
  type: 'object',
  properties: {
    source: text,
    folder: text,
    commit: commitId,
    integrity: text,
    added: requestSchema,
    dependencies: byPackageName(requestSchema),
  },
  required: ['source', 'commit', 'integrity'],
};

/** Running a package's script, or looking at its folder, leaves such files. */
const litter = /^(__pycache__|\.DS_Store)$/;

function byPackageName(itemSchema: Schema): Schema {
  return { type: 'object', propertyNames: packageName, additionalProperties: itemSchema };
}

export function lockFile(root: string): string {
  return join(root, '.agent-apps', 'lock.json');
}

export function folderOf(name: string, root: string): string {
  return join(root, packagesFolder, name);
}

export function readLock(call: Call): Lock {
  const file = lockFile(call.project.root);
  return statOf(file) ? parsePackages(fs.readFileSync(file), lockedSchema, file, call) : new Map();
}

export function formatPackages(packages: Map<string, unknown>): string {
  const sorted = [...packages].sort(([a], [b]) => (a < b ? -1 : 1));
  return `${JSON.stringify({ version: 1, packages: Object.fromEntries(sorted) }, null, 2)}\n`;
}

/**
 * Reads the lock file or a registry's index, which are both `{ version, packages }`. `label` is
 * what an error calls the file.
 */
export function parsePackages<Item>(
  bytes: Buffer,
  itemSchema: Schema,
  label: string,
  { host }: Call,
): Map<string, Item> {
  const refusal = (why: string): SkillError => new SkillError('FAILED', `${label} ${why}`);
  let data: unknown;
  try {
    data = JSON.parse(decodeSource(bytes));
  } catch (error) {
    const hasConflictMarker = /^<{7} /m.test(bytes.toString());
    throw refusal(hasConflictMarker ? 'has a merge conflict' : `is not JSON: ${messageOf(error)}`);
  }
  if (Number(own(data, 'version')) > 1) {
    throw refusal('was written by a newer release. Run agent-apps update');
  }
  const schema = {
    type: 'object',
    properties: { packages: byPackageName(itemSchema) },
    required: ['packages'],
  };
  const { faults } = host.validators.for(schema, 'output')(data);
  if (faults) throw refusal(`is not valid:\n${listFaults(faults)}`);
  return new Map(Object.entries(own(data, 'packages') as Record<string, Item>));
}

export function stateOf(name: string, { integrity }: Release, root: string): PackageState {
  const folder = folderOf(name, root);
  if (!statOf(folder)) return 'missing';
  try {
    // The first comparison is for a package that was published with litter in it.
    if (integrityOf(itemsIn(folder)) === integrity) return 'installed';
    if (integrityOf(itemsIn(folder, litter)) === integrity) return 'installed';
  } catch {
    // It has grown past a limit, or cannot be read.
  }
  return 'modified';
}
