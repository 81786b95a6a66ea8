import { createRequire } from 'node:module';
import { fileURLToPath } from 'node:url';
import { provideCodePageLibraries } from '../core/code-pages.js';
import { runCommonJs } from './commonjs.js';

interface Libraries {
  acorn: typeof import('acorn');
  ajv: typeof import('ajv');
  'ajv/dist/2020.js': typeof import('ajv/dist/2020.js');
  'ajv/dist/standalone/index.js': typeof import('ajv/dist/standalone/index.js').default;
  'ajv-formats': typeof import('ajv-formats').default;
  chardet: typeof import('chardet');
  diff: typeof import('diff');
  dotenv: typeof import('dotenv');
  esbuild: typeof import('esbuild');
  'fast-string-width': typeof import('fast-string-width');
  'gray-matter': typeof import('gray-matter');
  'iconv-lite': typeof import('iconv-lite');
  'js-yaml': typeof import('js-yaml');
  'jsonpath-plus': typeof import('jsonpath-plus');
  marked: typeof import('marked');
  picomatch: typeof import('picomatch');
  unbash: typeof import('unbash');
}

/** These are not installed with the package. The build puts each in a file beside the kernel's. */
export const bundledLibraries: string[] = [
  'chardet',
  'diff',
  'fast-string-width',
  'gray-matter',
  'iconv-lite',
  'marked',
];

/** The build and some tests run this file from source, where every library is installed. */
const isBuilt = import.meta.url.endsWith('.cjs');

/** `require`, resolving from this package. */
export const requireOwn: NodeJS.Require = createRequire(import.meta.url);

const loaded: Partial<Libraries> = {};

/**
 * Loads a dependency at the moment of use. Each costs up to 80 ms, and a warm call needs none of
 * them.
 */
export function lazy<Name extends keyof Libraries>(name: Name): Libraries[Name] {
  loaded[name] ??= requireOwn(specifierOf(name));
  return loaded[name] as Libraries[Name];
}

provideCodePageLibraries({ chardet: () => lazy('chardet'), iconv: () => lazy('iconv-lite') });

function specifierOf(name: string): string {
  return isBuilt && bundledLibraries.includes(name) ? `./${name}.cjs` : name;
}

/**
 * `import()`, resolving from this package. The kernel's own would not work once it comes from
 * cached bytecode.
 */
export function importOwn(specifier: string): Promise<Record<string, unknown>> {
  const script = 'module.exports = (url) => import(url);';
  const load = runCommonJs<typeof importOwn>(script, fileURLToPath(import.meta.url));
  return load(specifier);
}

/**
 * Ctrl-C at a terminal also ends esbuild's process. Once told, esbuild starts another when it is
 * next needed.
 */
export function resetEsbuild(): void {
  loaded.esbuild?.stop();
}
