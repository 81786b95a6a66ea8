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
  const fault = header.computed
    ? 'the frontmatter of a built-in skill must be a literal'
    : header.problem?.message;
  if (fault) throw new Error(`${source}:${header.problem?.line ?? 1}: ${fault}`);
}

const pathOf = ({ source }: SkillEntry): string => relative('.', source).replaceAll(sep, '/');

const hookFiles = fs
  .readdirSync('skills', { recursive: true, encoding: 'utf8' })
  .filter((name) => name.endsWith('.hook.ts'))
  .map((name) => join('skills', name));

const standard = Object.keys(skills.find(({ name }) => name === 'default')?.metadata ?? {});

/** The standard middleware runs in every call, so it is built into the kernel's file. */
const isInKernel = ({ name, role, metadata }: SkillEntry): boolean =>
  role === 'middleware' &&
  standard.includes(name) &&
  !metadata['needs-env'] &&
  !metadata['needs-key'];

/** The entry points of `dist/library`, by name. */
export function libraryModules(): Record<string, string> {
  const hookEntries = hookFiles.map((file) => [basename(file, '.ts'), file]);
  const skillEntries = skills
    .filter((entry) => entry.isModule && !isInKernel(entry))
    .map((entry) => [entry.name, pathOf(entry)]);
  return Object.fromEntries([...skillEntries, ...hookEntries]);
}

/** The source of the module `agent-apps:library`. */
export function libraryIndex(version: string): string {
  const imports: string[] = [];
  const rows = skills.map((entry, index) => {
    const listing = { ...listingOf(entry.header), yields: entry.metadata.yields };
    const row = (load = 'undefined'): string =>
      `[${JSON.stringify(pathOf(entry))}, ${JSON.stringify(listing)}, () => (${JSON.stringify(entry.header)}), ${load}]`;
    if (!entry.isModule) return row();
    if (!isInKernel(entry)) return row(`async () => require('./library/${entry.name}.cjs')`);
    imports.push(`import skill${index} from './${pathOf(entry)}';`);
    return row(`async () => ({ default: skill${index} })`);
  });
  const hooks = hookFiles.map((file) => {
    const name = basename(file, '.hook.ts');
    return `${name}: async () => require('./library/${name}.hook.cjs')`;
  });
  const names = `hooks = { ${hooks} }, version = '${version}', buildId = '${version}-${sourceDigest()}'`;
  return `${imports.join('\n')}\nexport const ${names}, skills = [${rows.join(',\n')}];`;
}

function sourceDigest(): string {
  const hash = createHash('sha256');
  const files = fs
    .readdirSync('src', { recursive: true, encoding: 'utf8' })
    .filter((name) => name.endsWith('.ts'));
  for (const name of files.sort()) hash.update(fs.readFileSync(join('src', name)));
  return hash.digest('hex').slice(0, 12);
}
