#!/usr/bin/env node
// The command. Compiling the kernel would take half of a warm call's own time, so V8's bytecode for it is cached.
import fs from 'node:fs';
import { join } from 'node:path';
import { Script } from 'node:vm';
import { Cache } from './core/cache.js';
import { stampOf, statOf } from './core/files.js';
import { cacheFolder } from './core/home.js';

type Kernel = typeof import('./kernel.js');

const file = join(__dirname, 'kernel.cjs');

/** V8 compiles a function when it is first called, so each of the first few runs adds what it used to the cache. */
const learningRuns = 4;

function compileKernel(): Script {
  const source = `(function (module, require, __filename) {${fs.readFileSync(file, 'latin1')}\n})`;
  const cache = new Cache(cacheFolder(process.env, process.cwd()), `${process.version} ${process.arch}`);
  const key = `${file} ${stampOf(statOf(file))}`;
  const stored = cache.readBytes('bytecode', key);
  const script = new Script(source, { filename: file, cachedData: stored?.subarray(1) });
  const runs = script.cachedDataRejected ? 0 : (stored?.[0] ?? 0);
  const save = (): void =>
    cache.writeBytes('bytecode', key, Buffer.concat([Buffer.of(runs + 1), script.createCachedData()]));
  if (runs < learningRuns) process.once('exit', save);
  return script;
}

function loadKernel(): Kernel {
  // Registered as `require` would, so that the library's skills get this same instance.
  const kernel = new (module.constructor as typeof import('node:module'))(file);
  require.cache[file] = kernel;
  compileKernel().runInThisContext()(kernel, require, file);
  kernel.loaded = true;
  return kernel.exports;
}

if (process.features.require_module) loadKernel().main(process.argv.slice(2));
else {
  console.error(`agent-apps needs Node 20.19, or 22.12 or later. This is ${process.version}.`);
  process.exitCode = 1;
}
