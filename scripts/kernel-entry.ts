import fs from 'node:fs';
import { join } from 'node:path';

const privateImport = /^import \{([^}]*)\} from '(#(?:core|kernel)\/[^']+)';/gm;

/**
 * The source of the kernel's entry point. Besides the command and the public API, it exports each
 * private name that a built-in skill imports, so that the skills' chunks share one copy of it.
 */
export function kernelEntry(): string {
  const modulesByName = new Map<string, string>();
  const files = fs
    .readdirSync('skills', { recursive: true, encoding: 'utf8' })
    .filter((name) => name.endsWith('.ts'));
  for (const file of files.sort()) {
    const source = fs.readFileSync(join('skills', file), 'utf8');
    for (const [, list = '', module = ''] of source.matchAll(privateImport)) {
      for (const name of valuesIn(list)) {
        const earlier = modulesByName.get(name) ?? module;
        if (earlier !== module) {
          throw new Error(`Skills import ${name} from both ${earlier} and ${module}`);
        }
        modulesByName.set(name, module);
      }
    }
  }
  const exports = [...modulesByName].map(
    ([name, module]) => `export { ${name} } from '${module}';`,
  );
  return [
    "export * from './src/api.ts';",
    "export { main } from './src/cli/main.ts';",
    ...exports,
  ].join('\n');
}

/** The names in a list of imports that are not types, as their module exports them. */
function valuesIn(list: string): string[] {
  const items = list.split(',').map((item) => item.trim());
  return items
    .filter((item) => item && !item.startsWith('type '))
    .map((item) => item.replace(/ as .*/, ''));
}
