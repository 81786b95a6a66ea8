// A terminal gives a Chinese character or an emoji two columns, and a combining accent none.
import { shorten } from '../core/text.js';
import { lazy } from '../modules/lazy.js';

/** How many columns of a terminal a text takes. ASCII is measured without loading a library. */
export function widthOf(text: string): number {
  if (/^[ -~]*$/.test(text)) return text.length;
  return lazy('fast-string-width').default(text);
}

/** The text, followed by the spaces that bring it to `width` columns. */
export function padToWidth(text: string, width: number): string {
  return text + ' '.repeat(Math.max(0, width - widthOf(text)));
}

/** One line of at most `width` columns, which ends in `…` if it had to be cut. */
export function fitToWidth(text: string, width: number): string {
  let line = shorten(text, Infinity);
  for (let length = width; length > 0 && widthOf(line) > width; length--) {
    line = shorten(line, length);
  }
  return line;
}
