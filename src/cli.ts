#!/usr/bin/env node
// The command. It only loads the kernel, where `cli/main.ts` takes over.
import { join } from 'node:path';
import { BytecodeLoader } from './cli/bytecode.js';
import { Cache } from './core/cache.js';
import { stampOf, statOf } from './core/files.js';
import { cacheFolder } from './core/home.js';

type Kernel = typeof import('./cli/main.js');

function loadKernel(): Kernel {
  const file = join(__dirname, 'kernel.cjs');
  const folder = cacheFolder(process.env, process.cwd());
  const cache = new Cache(folder, `${process.version} ${process.arch}`);
  const loader = new BytecodeLoader(cache, stampOf(statOf(file)), require);
  return loader.load(file) as Kernel;
}

if (process.features.require_module) {
  loadKernel().main(process.argv.slice(2));
} else {
  console.error(`agent-apps needs Node 20.19, or 22.12 or later. This is ${process.version}.`);
  process.exitCode = 1;
}
