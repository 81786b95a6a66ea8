import type { AnyNode, Program } from 'acorn';
import type { Plugin } from 'esbuild';
import { lazy } from './lazy.js';
import { keyOf, loaderFor, ModuleSyntaxError, parseJavaScript } from './syntax.js';

/**
 * One ES module as a CommonJS script that exports a `Factory`. It depends on nothing but the
 * module's own text.
 */
export interface Transformed {
  code: string;
  /** The specifiers of its static imports, in order. */
  imports: string[];
  /** The names that it takes from each of them. */
  names: [specifier: string, name: string][];
  sourceMap: string;
}

export interface Factory {
  /** Node's own `import()`, resolving from the module's file. */
  importNatively(specifier: string, options?: ImportCallOptions): Promise<object>;
  run(
    linker: Linker,
    load: (specifier: string, options?: ImportCallOptions) => Promise<object>,
  ): Promise<void>;
}

export interface Linker {
  meta: object;
  /** The namespaces of the static imports, in place once `link` has resolved. */
  imports: object[];
  /**
   * Called before any of the module's own code, with its namespace, so that a cycle of imports can
   * see it.
   */
  link(namespace: object): Promise<void>;
}

const banner =
  "'use strict'; module.exports = { importNatively: (specifier, options) => import(specifier, options), " +
  'run: async function (__linker, __load) {';

/**
 * Bundles a module with a stand-in for each import. esbuild keeps the bindings live and top-level
 * await intact.
 */
export async function transformModule(text: string, file: string): Promise<Transformed> {
  const imports: string[] = [];
  try {
    const script = await toJavaScript(text, file);
    const tree = parseJavaScript(script);
    const { outputFiles } = await lazy('esbuild').build({
      entryPoints: ['self'],
      plugins: [standIns(redirectImports(script, tree), imports)],
      bundle: true,
      write: false,
      outfile: 'module.js',
      format: 'esm',
      platform: 'node',
      target: 'node20.19',
      charset: 'utf8',
      treeShaking: false,
      sourcemap: 'external',
      sourcesContent: false,
      define: { 'import.meta': '__linker.meta' },
      banner: { js: banner },
      footer: { js: '} };' },
      logLevel: 'silent',
    });
    const output = (ending: string): string =>
      outputFiles.find(({ path }) => path.endsWith(ending))?.text ?? '';
    return { code: output('.js'), imports, names: importedNames(tree), sourceMap: output('.map') };
  } catch (error) {
    throw ModuleSyntaxError.from(error);
  }
}

/** Strips types. An inline source map keeps the way back to the text. */
async function toJavaScript(text: string, file: string): Promise<string> {
  const { code } = await lazy('esbuild').transform(text.replace(/^#!/, '//'), {
    loader: loaderFor(file),
    target: 'node20.19',
    supported: { 'import-attributes': true },
    sourcemap: 'inline',
    sourcesContent: false,
    banner: 'import "agent-apps:link";',
    logLevel: 'silent',
  });
  return code;
}

/** Sends `import()` through the loader. `__load` is as long as `import`, so no position moves. */
function redirectImports(code: string, tree: Program): string {
  const starts = code.includes('import(') ? dynamicImports(tree) : [];
  return code.replace(/\bimport\(/g, (call, at: number) =>
    starts.includes(at) ? '__load(' : call,
  );
}

function importedNames({ body }: Program): [string, string][] {
  const names: [string, string][] = [];
  for (const node of body) {
    if (node.type !== 'ImportDeclaration') continue;
    for (const specifier of node.specifiers) {
      if (specifier.type === 'ImportNamespaceSpecifier') continue;
      const name = specifier.type === 'ImportSpecifier' ? keyOf(specifier.imported) : 'default';
      names.push([String(node.source.value), String(name)]);
    }
  }
  return names;
}

/** The offsets at which the `import()` expressions in a tree start. */
function dynamicImports(node: unknown): number[] {
  if (typeof node !== 'object' || node === null) return [];
  const { type, start } = node as AnyNode;
  const nested = Object.values(node).flatMap(dynamicImports);
  return type === 'ImportExpression' ? [start, ...nested] : nested;
}

/**
 * Answers each import with a module that reads from the linker, and adds its specifier to
 * `imports`.
 */
function standIns(code: string, imports: string[]): Plugin {
  const ownModules = new Map([
    ['self', 'import "agent-apps:module";'],
    ['agent-apps:module', code],
    ['agent-apps:link', 'import * as self from "agent-apps:module"; await __linker.link(self);'],
  ]);
  return {
    name: 'stand-ins',
    setup(build) {
      build.onResolve({ filter: /^/ }, ({ path, kind }) => {
        if (kind === 'require-call' || kind === 'require-resolve') return { external: true };
        if (kind === 'entry-point' || path.startsWith('agent-apps:')) {
          return { path, namespace: 'skill' };
        }
        if (!imports.includes(path)) imports.push(path);
        return { path: String(imports.indexOf(path)), namespace: 'import' };
      });
      build.onLoad({ filter: /^/, namespace: 'skill' }, ({ path }) => ({
        contents: ownModules.get(path),
      }));
      build.onLoad({ filter: /^/, namespace: 'import' }, ({ path }) => ({
        contents: `module.exports = __linker.imports[${path}];`,
      }));
    },
  };
}
