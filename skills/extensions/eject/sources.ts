// The source of a built-in skill and of all that it imports, laid out to work within a project.
import fs from 'node:fs';
import { posix } from 'node:path';

/** Texts by their paths, which have forward slashes. */
export type Files = Map<string, string>;

/** A copy of a skill, or the import that keeps it from being copied. */
export type Copy = { files: Files } | { obstacle: string };

/** The specifier of a static import or export at the start of a line, or of a dynamic import. */
const importSpecifier = /(?<=^(?:import|export|\} from)\b[^'\n=(]*'|\bimport\(')[^'\n]+(?=')/gm;

const headerStart = /^export const frontmatter\b.* = \{\n/m;

/** The runtime knows these by their identity, so a copy must use the runtime's own. */
const publicModules = ['src/core/skill-error.ts', 'src/core/to-text.ts'];
const uncopyableModules = ['src/core/html.ts'];

/**
 * Follows the imports of `entry`, a path within the package. The copy has the skill's file at its
 * top and the rest below `helpers/`, and imports only those, Node and `agent-apps`.
 */
export function copyWithHelpers(entry: string, packageFolder: string): Copy {
  const placeOf = (file: string): string =>
    file === entry ? posix.basename(file) : helperPathOf(file);
  const files: Files = new Map();
  // A set is also walked over what is added to it on the way.
  const reached = new Set([entry]);
  for (const file of reached) {
    const text = fs.readFileSync(`${packageFolder}/${file}`, 'utf8');
    const obstacle = text.match(importSpecifier)?.find((specifier) => isObstacle(specifier, file));
    if (obstacle) return { obstacle };
    const relinked = text.replace(importSpecifier, (specifier) => {
      const imported = fileOf(specifier, file);
      if (!imported) return specifier;
      if (publicModules.includes(imported)) return 'agent-apps';
      reached.add(imported);
      return specifierBetween(placeOf(file), placeOf(imported));
    });
    const marked = relinked.replace(headerStart, '$&  ejected: true,\n');
    files.set(placeOf(file), file === entry ? marked : relinked);
  }
  return { files };
}

function isObstacle(specifier: string, importer: string): boolean {
  const imported = fileOf(specifier, importer);
  if (imported) return uncopyableModules.includes(imported);
  return specifier !== 'agent-apps' && !specifier.startsWith('node:');
}

/** The file in the package that a specifier names, if it is one of a skill's or a pure helper. */
function fileOf(specifier: string, importer: string): string | undefined {
  if (specifier.startsWith('#core/')) return `src/core/${specifier.slice('#core/'.length)}.ts`;
  if (!specifier.startsWith('.')) return undefined;
  return posix.join(posix.dirname(importer), specifier).replace(/\.js$/, '.ts');
}

/** A helper that is itself a skill is renamed, or the copy would replace that skill too. */
function helperPathOf(file: string): string {
  const withinPackage = file.replace(/^(src|skills\/extensions|skills|contrib\/formats)\//, '');
  return `helpers/${withinPackage.replace('.skill.', '-skill.')}`;
}

function specifierBetween(importer: string, imported: string): string {
  const path = posix.relative(posix.dirname(importer), imported).replace(/\.ts$/, '.js');
  return path.startsWith('.') ? path : `./${path}`;
}
