import { isAscii } from 'node:buffer';
import fs from 'node:fs';
import { Module } from 'node:module';
import { dirname, join } from 'node:path';
import { Script } from 'node:vm';
import type { Cache } from '../core/cache.js';

/**
 * V8 compiles a function when it is first called, so each of the first few runs adds what it used
 * to the cache.
 */
const learningRuns = 4;
/** An entry holds its build's stamp, the number of runs that it has learnt from, and the code. */
const stampOffset = 0;
const runsOffset = 8;
const codeOffset = 9;

/**
 * Loads the package's own CommonJS files from cached bytecode. Compiling them would take half of a
 * command's own time.
 */
export class BytecodeLoader {
  private readonly savesAtExit: (() => void)[] = [];

  constructor(
    private readonly cache: Cache,
    private readonly stamp: number,
    private readonly require: NodeJS.Require,
  ) {}

  load(file: string): unknown {
    const loaded = this.require.cache[file];
    if (loaded) return loaded.exports;
    // The module is registered as `require` would, so that whoever requires it gets this same
    // instance.
    const module = new Module(file);
    this.require.cache[file] = module;
    const require = (specifier: string): unknown => {
      const isOwnFile = /^\..*\.cjs$/.test(specifier);
      return isOwnFile ? this.load(join(dirname(file), specifier)) : this.require(specifier);
    };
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
    const source = `(function (module, require, __filename) {${readSource(file)}\n})`;
    const entry = this.cache.readBytes('bytecode', file);
    const current = entry?.readDoubleLE(stampOffset) === this.stamp ? entry : undefined;
    const script = new Script(source, {
      filename: file,
      cachedData: current?.subarray(codeOffset),
    });
    const runs = script.cachedDataRejected ? 0 : (current?.[runsOffset] ?? 0);
    if (runs < learningRuns) this.atExit(() => this.save(file, script, runs + 1));
    return script;
  }

  /** All files share one listener, since Node warns of a leak at the eleventh. */
  private atExit(save: () => void): void {
    if (this.savesAtExit.length === 0) {
      process.once('exit', () => {
        for (const pendingSave of this.savesAtExit) pendingSave();
      });
    }
    this.savesAtExit.push(save);
  }

  private save(file: string, script: Script, runs: number): void {
    const head = Buffer.alloc(codeOffset);
    head.writeDoubleLE(this.stamp, stampOffset);
    head.writeUInt8(runs, runsOffset);
    this.cache.writeBytes('bytecode', file, Buffer.concat([head, script.createCachedData()]));
  }
}

/** Decoding UTF-8 takes milliseconds, and ASCII needs only to be copied. */
function readSource(file: string): string {
  const bytes = fs.readFileSync(file);
  return bytes.toString(isAscii(bytes) ? 'latin1' : 'utf8');
}
