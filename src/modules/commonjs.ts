import { Module } from 'node:module';

/**
 * Runs a CommonJS script as if it were the given file, and gives its exports. In such a script
 * `import()` resolves from that file, which no public API offers without a flag or a warning.
 */
export function runCommonJs<Exports>(code: string, file: string): Exports {
  const module = new Module(file) as Module & {
    _compile(code: string, file: string, format: string): void;
  };
  module._compile(code, file, 'commonjs');
  return module.exports;
}
