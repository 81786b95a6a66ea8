import { dirname, join, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import { realPath, statOf } from '../core/files.js';

/**
 * The real path of the file that a relative or absolute specifier names; `undefined` for a package
 * or a missing file.
 */
export function resolveLocal(specifier: string, importer: string): string | undefined {
  if (!/^(\.{1,2}(\/|$)|\/|file:)/.test(specifier)) return undefined;
  const path = specifier.startsWith('file:')
    ? fileURLToPath(specifier)
    : resolve(dirname(importer), specifier);
  // TypeScript has people write `./x.js` or `./x` for `x.ts`.
  const asTypeScript = path.replace(/\.(m?)js$/, '.$1ts');
  const completed = ['.ts', '.js'].flatMap((ending) => [
    path + ending,
    join(path, `index${ending}`),
  ]);
  const file = [path, asTypeScript, ...completed].find((guess) => statOf(guess)?.isFile());
  return file && realPath(file);
}

export function isCommonJs(text: string): boolean {
  const assignsExports = /\b(module\.exports|exports\.[\w$]+)\s*=[^=]/;
  const moduleSyntax = /(^|;)[ \t]*(import\s*[\w{*"']|export\b)/m;
  return assignsExports.test(text) && !moduleSyntax.test(text);
}

/**
 * A namespace as the transformed code expects it: marked, so that its `default` is taken as it is.
 */
export function markNamespace(namespace: object, defaultValue?: object): object {
  const marked = Object.defineProperty({}, '__esModule', { value: true });
  for (const key of Object.keys(namespace)) {
    if (key === '__esModule' || (defaultValue && key === 'default')) continue;
    Object.defineProperty(marked, key, {
      enumerable: true,
      get: () => Reflect.get(namespace, key),
    });
  }
  if (defaultValue) {
    Object.defineProperty(marked, 'default', { enumerable: true, value: defaultValue });
  }
  return marked;
}
