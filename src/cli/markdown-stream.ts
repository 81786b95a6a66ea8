import { printable } from '../core/text.js';
import { blocksOf, renderBlocks, undecided } from './markdown.js';

/** A last line that does not yet show what kind of block it belongs to. */
const bareMarkers = /(?<=^|\n)[ \t>#*+=_`~\d.)[\]xX-]*$/;
/** The lines of what may be a table, at the end of a text. */
const tableLines = /(?<=^|\n)([ >]*\|[^\n]*(\n|$))+[ >|:-]*$/;
/** Data would lose its backslashes and stars if it were read as markdown. */
const jsonStart = /^\s*(\{|\[\s*[{["])/;
// biome-ignore lint/suspicious/noControlCharactersInRegex: It finds the codes that set a style.
const styleOrSpace = /(\x1b\[\d+m|[\s│])$/;
/** A block longer than this is read again only when it has grown by a twentieth. */
const longBlock = 2000;

/**
 * Renders markdown as it comes. It only ever adds to the screen, and so holds back what further
 * text could change: an open `**`, or a table whose columns may yet widen.
 */
export class MarkdownStream {
  /** The source from the start of the block that is being written. */
  private source = '';
  /** What has been given out for that source. */
  private shown = '';
  private lengthLastRead = 0;
  private isPlain = false;
  private isFirstBlock = true;

  /** Takes more of the text, and gives what can now be written. */
  add(text: string): string {
    this.source += printable(text);
    const { length } = this.source;
    if (length > longBlock && length < this.lengthLastRead * 1.05) return '';
    const output = this.advance(this.source.replace(bareMarkers, '').replace(tableLines, ''), true);
    this.lengthLastRead = this.source.length;
    return output;
  }

  /** Takes the last of the text, and gives all that has been held back. */
  end(text = ''): string {
    this.source += printable(text);
    return this.advance(this.source, false);
  }

  private advance(source: string, isOpen: boolean): string {
    this.isPlain ||= this.isFirstBlock && jsonStart.test(source);
    if (this.isPlain) return this.show(this.source, isOpen);
    try {
      return this.render(source, isOpen);
    } catch {
      // Blocks that are nested thousands deep overflow the lexer's stack.
      this.isPlain = true;
      return this.show(this.source, isOpen);
    }
  }

  private render(source: string, isOpen: boolean): string {
    const blocks = blocksOf(source);
    if (!isOpen) return this.show(renderBlocks(blocks), false);
    const lastBlock = blocks.at(-1);
    const start = lastBlock ? source.lastIndexOf(lastBlock.raw.trimEnd()) : 0;
    if (blocks.length < 2 || start <= 0) {
      return this.show(settledPart(renderBlocks(blocks, true)), true);
    }
    const finished = renderBlocks(blocks.slice(0, -1));
    const begun = settledPart(renderBlocks(blocks.slice(-1), true));
    const output = `${this.show(finished, false)}\n\n${begun}`;
    this.source = this.source.slice(start);
    this.shown = begun;
    this.isFirstBlock = false;
    return output;
  }

  /** What must be written for the screen to have `rendered`. */
  private show(rendered: string, isOpen: boolean): string {
    const { shown } = this;
    if (rendered.startsWith(shown)) {
      this.shown = rendered;
      return rendered.slice(shown.length);
    }
    if (isOpen) return '';
    // Later text has changed the meaning of what is on the screen, so that part is written again.
    let same = 0;
    while (rendered[same] === shown[same]) same++;
    const lineStart = rendered.slice(0, same).lastIndexOf('\n') + 1;
    this.shown = rendered;
    return `\n${rendered.slice(lineStart)}`;
  }
}

/** A style is left open at the end, since the text that it covers may go on. */
function settledPart(rendered: string): string {
  let [settled = ''] = rendered.split(undecided, 1);
  for (;;) {
    const ending = styleOrSpace.exec(settled.slice(-8));
    if (!ending) return settled;
    settled = settled.slice(0, -ending[0].length);
  }
}

/** A whole text of a model's, for a terminal. */
export function renderMarkdown(text: string): string {
  return new MarkdownStream().end(text);
}
