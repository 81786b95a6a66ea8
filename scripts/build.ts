// Builds dist/:
//   kernel.cjs   src/ and the standard pipeline: the one file that a call of a code skill loads.
//                It is CommonJS, since starting Node's ES module loader adds a tenth to a call.
//   library/     the other built-in skills and their libraries, in chunks that load when called.
//   gray-matter.cjs, fast-string-width.cjs   libraries that the kernel loads when it needs them.
//   cli.cjs, index.js, testing.js, sandbox-worker.cjs, memory-watch.cjs   the entry points.
//   studio.js, studio.css   the studio's page.
import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';
import { type BuildOptions, build, type Metafile, type Plugin, transform } from 'esbuild';
import manifest from '../package.json' with { type: 'json' };
import { bundledLibraries } from '../src/modules/lazy.js';
import { leanGrayMatter } from './gray-matter.js';
import { kernelEntry } from './kernel-entry.js';
import { libraryIndex, libraryModules } from './library.js';
import { writeNotices } from './notices.js';
import { leanStrands } from './strands.js';

const require = createRequire(import.meta.url);

const common: BuildOptions = {
  bundle: true,
  platform: 'node',
  target: 'node20.19',
  minifyWhitespace: true,
  minifySyntax: true,
  lineLimit: 160,
  legalComments: 'none',
  external: Object.keys(manifest.dependencies),
  logLevel: 'warning',
};

/** `import.meta.url` for CommonJS. */
const withModuleUrl = {
  define: { 'import.meta.url': 'moduleUrl' },
  banner: {
    js: "'use strict'; const moduleUrl = require('node:url').pathToFileURL(__filename).href;",
  },
};

/** Answers an import with the given source. */
function virtual(filter: RegExp, contents: string): Plugin {
  const namespace = filter.source;
  return {
    name: namespace,
    setup(builder) {
      builder.onResolve({ filter }, () => ({ path: namespace, namespace }));
      builder.onLoad({ filter: /^/, namespace }, () => ({ contents, resolveDir: '.' }));
    },
  };
}

/** Leaves an import to be made at run time, from another path. */
function external(filter: RegExp, path?: string): Plugin {
  return {
    name: filter.source,
    setup: (builder) =>
      builder.onResolve({ filter }, (imported) => ({
        path: path ?? imported.path,
        external: true,
      })),
  };
}

/**
 * esbuild would wrap each default import of `node:fs` in a copy of it, at a third of a millisecond
 * each.
 */
const plainFs = virtual(/^node:fs$/, "export default require('fs');");

/** The same for the library, whose dependencies also import parts of it by name. */
const ownFs: Plugin = {
  name: 'own fs',
  setup(builder) {
    builder.onResolve({ filter: /^node:fs$/ }, ({ importer }) =>
      importer.includes('node_modules') ? undefined : { path: 'fs', namespace: 'own' },
    );
    builder.onLoad({ filter: /^/, namespace: 'own' }, () => ({
      contents: "export default require('fs');",
    }));
  },
};

async function buildKernel(): Promise<void> {
  await build({
    ...common,
    stdin: { contents: kernelEntry(), resolveDir: '.', loader: 'ts' },
    alias: { 'agent-apps': './src/api.ts' },
    outfile: 'dist/kernel.cjs',
    format: 'cjs',
    ...withModuleUrl,
    plugins: [
      virtual(/^agent-apps:library$/, libraryIndex(manifest.version)),
      external(/^\.\/library\//),
      plainFs,
    ],
  });
  fs.writeFileSync('dist/kernel.cjs', toAscii(fs.readFileSync('dist/kernel.cjs', 'utf8')));
}

/**
 * esbuild escapes every character but those of regular expressions. One that is left would have V8
 * hold the whole source at two bytes a character, which costs each command milliseconds.
 */
function toAscii(code: string): string {
  const escaped = (unit: string): string =>
    `\\u${unit.charCodeAt(0).toString(16).padStart(4, '0')}`;
  return code.replace(/[\u0080-\uffff]/g, escaped);
}

/**
 * The kernel's exports as plain bindings. Through `module.exports`, each use would go through two
 * getters.
 */
function kernelBindings(): string {
  const names = Object.keys(require('../dist/kernel.cjs'));
  return `export const { ${names} } = require('../kernel.cjs');`;
}

/** esbuild splits only ES modules, and only CommonJS can be loaded from cached bytecode. */
async function toCommonJs(chunk: string): Promise<string> {
  const { platform, target, minifyWhitespace, lineLimit } = common;
  const { code } = await transform(chunk, {
    platform,
    target,
    minifyWhitespace,
    lineLimit,
    format: 'cjs',
    supported: { 'dynamic-import': false },
    define: withModuleUrl.define,
    banner: chunk.includes('import.meta.url') ? withModuleUrl.banner.js : "'use strict';",
  });
  return code;
}

async function buildLibrary(): Promise<Metafile> {
  const { metafile, outputFiles } = await build({
    ...common,
    write: false,
    outExtension: { '.js': '.cjs' },
    entryPoints: libraryModules(),
    outdir: 'dist/library',
    chunkNames: 'chunk-[hash]',
    format: 'esm',
    splitting: true,
    metafile: true,
    mainFields: ['module', 'main'],
    external: [
      ...Object.keys(manifest.dependencies),
      '@aws/bedrock-token-generator',
      '@aws-sdk/client-s3',
    ],
    plugins: [
      virtual(/^(#core\/|#kernel\/|agent-apps$)/, kernelBindings()),
      external(/^\.\.\/kernel\.cjs$/),
      ownFs,
      leanStrands,
    ],
  });
  fs.mkdirSync('dist/library');
  await Promise.all(
    outputFiles.map(async ({ path, text }) => fs.writeFileSync(path, await toCommonJs(text))),
  );
  return metafile;
}

async function buildEntries(): Promise<void> {
  const entry = (from: string, to: string, options: BuildOptions): Promise<unknown> =>
    build({ ...common, entryPoints: [from], outfile: `dist/${to}`, format: 'esm', ...options });
  await Promise.all([
    entry('src/cli.ts', 'cli.cjs', { format: 'cjs', plugins: [plainFs] }),
    entry('skills/pipeline/isolate/worker/memory-watch.ts', 'memory-watch.cjs', { format: 'cjs' }),
    entry('src/index.ts', 'index.js', { plugins: [external(/^\.\/api\.js$/, './kernel.cjs')] }),
    entry('src/testing/index.ts', 'testing.js', {
      plugins: [external(/^\.\.\/index\.js$/, './index.js')],
    }),
  ]);
  fs.chmodSync('dist/cli.cjs', 0o755);
}

/** The libraries that `lazy` loads and that are not installed with the package, one file each. */
async function buildLazyLibraries(): Promise<Metafile> {
  const { metafile } = await build({
    ...common,
    entryPoints: bundledLibraries.map((name) => ({ in: name, out: name })),
    outdir: 'dist',
    outExtension: { '.js': '.cjs' },
    format: 'cjs',
    metafile: true,
    plugins: [leanGrayMatter],
  });
  return metafile;
}

/** One file, since loading QuickJS from its packages takes longer than running most delegates. */
async function buildSandbox(): Promise<Metafile> {
  const { metafile } = await build({
    ...common,
    entryPoints: ['skills/tools/sandbox/sandbox-worker.ts'],
    outfile: 'dist/sandbox-worker.cjs',
    format: 'cjs',
    metafile: true,
    ...withModuleUrl,
  });
  fs.copyFileSync(require.resolve('@jitl/quickjs-wasmfile-release-sync/wasm'), 'dist/quickjs.wasm');
  return metafile;
}

async function buildStudio(): Promise<Metafile> {
  const page = 'skills/extensions/studio/page';
  const { metafile } = await build({
    entryPoints: [`${page}/main.tsx`, `${page}/style.css`].map((file) => ({
      in: file,
      out: 'studio',
    })),
    outdir: 'dist',
    bundle: true,
    minify: true,
    metafile: true,
    logLevel: 'warning',
  });
  return metafile;
}

function buildTypes(): void {
  const typescript = dirname(require.resolve('typescript/package.json'));
  const tsc = join(typescript, 'bin', 'tsc');
  execFileSync(process.execPath, [tsc, '--project', 'scripts/tsconfig.types.json'], {
    stdio: 'inherit',
  });
}

fs.rmSync('dist', { recursive: true, force: true });
await buildEntries();
const bundles = await Promise.all([
  buildKernel().then(buildLibrary),
  buildLazyLibraries(),
  buildSandbox(),
  buildStudio(),
]);
writeNotices(bundles, 'dist/THIRD-PARTY-NOTICES.txt');
buildTypes();
