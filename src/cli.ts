#!/usr/bin/env node
// The command. It only loads the kernel, where `cli/main.ts` takes over.
import { join } from 'node:path';
import { BytecodeLoader } from './cli/bytecode.js';
import { Cache } from './core/cache.js';
import { stampOf, statOf } from './core/files.js';
import { cacheFolder } from './core/home.js';

function loadKernel(): typeof import('./cli/main.js') {
  const file = join(__dirname, 'kernel.cjs');
  const cache = new Cache(
    cacheFolder(process.env, process.cwd()),
    `${process.version} ${process.arch}`,
  );
  return new BytecodeLoader(cache, stampOf(statOf(file)), require).load(
    file,
  ) as typeof import('./cli/main.js');
}

if (process.features.require_module) loadKernel().main(process.argv.slice(2));
else {
  console.error(`agent-apps needs Node 20.19, or 22.12 or later. This is ${process.version}.`);
  process.exitCode = 1;
}
