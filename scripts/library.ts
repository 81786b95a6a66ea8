import { createHash } from 'node:crypto';
import fs from 'node:fs';
import { basename, join, relative, resolve, sep } from 'node:path';
import { listingOf, type SkillEntry } from '../src/discovery/entry.js';
import { scanFolder } from '../src/discovery/scan.js';
import { Watch } from '../src/discovery/watch.js';

/** The built-in skills, found and read by the same code as anyone's. */
const skills = ['skills', 'contrib'].flatMap(
  (folder) =>
    scanFolder({ path: resolve(folder), origin: 'library' }, undefined, new Watch()).skills,
);

for (const { source, header } of skills) {
  const { computed, problem } = header;
  if (computed) {
    throw new Error(`${source}:1: the frontmatter of a built-in skill must be a literal`);
  }
  if (problem) throw new Error(`${source}:${problem.line}: ${problem.message}`);
}

function pathOf({ source }: SkillEntry): string {
  return relative('.', source).replaceAll(sep, '/');
}

function filesEndingIn(ending: string): string[] {
  return fs
    .readdirSync('skills', { recursive: true, encoding: 'utf8' })
    .filter((name) => name.endsWith(ending))
    .map((name) => join('skills', name));
}

const hookFiles = filesEndingIn('.hook.ts');
/** Programs that run in a process of their own, on the kernel. */
const workerFiles = filesEndingIn('.worker.ts');

const standardKeys = Object.keys(skills.find(({ name }) => name === 'default')?.metadata ?? {});

/** The standard middleware runs in every call, so it is built into the kernel's file. */
function isInKernel({ name, role, metadata }: SkillEntry): boolean {
  const isConditional = metadata['needs-env'] || metadata['needs-key'];
  return role === 'middleware' && standardKeys.includes(name) && !isConditional;
}

/** The entry points of `dist/library`, by name. */
export function libraryModules(): Record<string, string> {
  const otherEntries = [...hookFiles, ...workerFiles].map((file) => [basename(file, '.ts'), file]);
  const skillEntries = skills
    .filter((entry) => entry.isModule && !isInKernel(entry))
    .map((entry) => [entry.name, pathOf(entry)]);
  return Object.fromEntries([...skillEntries, ...otherEntries]);
}

/** The source of the module `agent-apps:library`. */
export function libraryIndex(version: string): string {
  const imports: string[] = [];
  const rows = skills.map((entry, index) => {
    if (!entry.isModule) return rowOf(entry, 'undefined');
    if (!isInKernel(entry)) {
      return rowOf(entry, `async () => require('./library/${entry.name}.cjs')`);
    }
    imports.push(`import skill${index} from './${pathOf(entry)}';`);
    return rowOf(entry, `async () => ({ default: skill${index} })`);
  });
  const hooks = hookFiles.map((file) => {
    const name = basename(file, '.hook.ts');
    return `${name}: async () => require('./library/${name}.hook.cjs')`;
  });
  return [
    ...imports,
    `export const version = '${version}';`,
    `export const buildId = '${version}-${sourceDigest()}';`,
    `export const hooks = { ${hooks.join(', ')} };`,
    `export const skills = [${rows.join(',\n')}];`,
  ].join('\n');
}

/** The source of one item of `skills`. `load` is the source of the function that loads it. */
function rowOf(entry: SkillEntry, load: string): string {
  const path = JSON.stringify(pathOf(entry));
  const listing = JSON.stringify({ ...listingOf(entry.header), yields: entry.metadata.yields });
  const header = JSON.stringify(entry.header);
  return `[${path}, ${listing}, () => (${header}), ${load}]`;
}

function sourceDigest(): string {
  const hash = createHash('sha256');
  const files = fs
    .readdirSync('src', { recursive: true, encoding: 'utf8' })
    .filter((name) => name.endsWith('.ts'));
  for (const name of files.sort()) hash.update(fs.readFileSync(join('src', name)));
  return hash.digest('hex').slice(0, 12);
}
