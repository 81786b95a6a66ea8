import fs from 'node:fs';
import { Module } from 'node:module';
import { dirname, join } from 'node:path';
import { Script } from 'node:vm';
import type { Cache } from '../core/cache.js';

/** V8 compiles a function when it is first called, so each of the first few runs adds what it used to the cache. */
const learningRuns = 4;
/** An entry starts with its build's stamp and the number of runs that it has learnt from. */
const [stampAt, runsAt, codeAt] = [0, 8, 9];

/** Loads the package's own CommonJS files from cached bytecode. Compiling them would take half of a command's own time. */
export class BytecodeLoader {
  private readonly learning: (() => void)[] = [];

  constructor(
    private readonly cache: Cache,
    private readonly stamp: number,
    private readonly require: NodeJS.Require,
  ) {}

  load(file: string): unknown {
    const known = this.require.cache[file];
    if (known) return known.exports;
    // Registered as `require` would, so that whoever requires it gets this same instance.
    const module = new Module(file);
    this.require.cache[file] = module;
    const require = (specifier: string): unknown =>
      /^\..*\.cjs$/.test(specifier)
        ? this.load(join(dirname(file), specifier))
        : this.require(specifier);
    try {
      this.compile(file).runInThisContext()(module, require, file);
    } catch (error) {
      delete this.require.cache[file];
      throw error;
    }
    module.loaded = true;
    return module.exports;
  }

  private compile(file: string): Script {
    const source = `(function (module, require, __filename) {${fs.readFileSync(file, 'utf8')}\n})`;
    const found = this.cache.readBytes('bytecode', file);
    const stored = found?.readDoubleLE(stampAt) === this.stamp ? found : undefined;
    const script = new Script(source, { filename: file, cachedData: stored?.subarray(codeAt) });
    const runs = script.cachedDataRejected ? 0 : (stored?.[runsAt] ?? 0);
    if (runs < learningRuns && this.learning.push(() => this.save(file, script, runs + 1)) === 1)
      process.once('exit', () => this.learning.map((save) => save()));
    return script;
  }

  private save(file: string, script: Script, runs: number): void {
    const head = Buffer.alloc(codeAt, runs);
    head.writeDoubleLE(this.stamp, stampAt);
    this.cache.writeBytes('bytecode', file, Buffer.concat([head, script.createCachedData()]));
  }
}
