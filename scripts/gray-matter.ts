import fs from 'node:fs';
import type { Plugin } from 'esbuild';

/** How gray-matter finds the comments in a header, to tell whether it is empty. */
const quadraticPattern = String.raw`/^\s*#[^\n]+/gm`;
/** `\s` also matches newlines, which makes a header of many blank lines take minutes. */
const linearPattern = String.raw`/^[ \t]*#[^\n]+/gm`;

/**
 * Bundles gray-matter with no engines of its own, so that neither its js-yaml 3 nor its `eval` of
 * JavaScript headers is shipped. `src/discovery/markdown.ts` passes the one engine that is used.
 */
export const leanGrayMatter: Plugin = {
  name: 'lean gray-matter',
  setup(builder) {
    builder.onLoad({ filter: /gray-matter[\\/]lib[\\/]engines\.js$/ }, () => ({
      contents: 'module.exports = {};',
    }));
    builder.onLoad({ filter: /gray-matter[\\/]index\.js$/ }, ({ path }) => {
      const source = fs.readFileSync(path, 'utf8');
      if (!source.includes(quadraticPattern)) {
        throw new Error(
          `gray-matter no longer has ${quadraticPattern}. See if it needs replacing.`,
        );
      }
      return { contents: source.replace(quadraticPattern, linearPattern) };
    });
  },
};
