import { lazy } from '../modules/lazy.js';

const matchers = new Map<string, (text: string) => boolean>();
const maxMatchers = 1000;

/**
 * Whether a name or a path with forward slashes matches a glob. Plain text is compared without
 * loading picomatch.
 */
export function matchesGlob(glob: string, text: string): boolean {
  if (!/[*?[{(]/.test(glob)) return glob === text;
  let matcher = matchers.get(glob);
  if (!matcher) {
    matcher = lazy('picomatch')(glob, { dot: true, nonegate: true });
    if (matchers.size > maxMatchers) matchers.clear();
    matchers.set(glob, matcher);
  }
  return matcher(text);
}
