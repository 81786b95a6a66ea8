// Many models write their reasoning at the start of their text, between tags.

const tags: [opening: string, closing: string][] = [
  ['<think>', '</think>'],
  ['<thinking>', '</thinking>'],
  ['<thought>', '</thought>'],
  ['<reasoning>', '</reasoning>'],
  ['<|channel|>analysis<|message|>', '<|channel|>final<|message|>'],
  ['<|channel>thought', '<channel|>'],
  ['<|START_THINKING|>', '<|END_THINKING|>'],
  ['<seed:think>', '</seed:think>'],
  ['[THINK]', '[/THINK]'],
  ['◁think▷', '◁/think▷'],
];

export interface SplitText {
  reasoning: string;
  text: string;
  /** The text ends within a block of reasoning. */
  isOpen: boolean;
}

/**
 * Parts the leading blocks of reasoning from the text. A tag further on is the model's own subject,
 * and stays.
 */
export function splitThinking(whole: string): SplitText {
  let { reasoning, text } = splitUnopened(whole);
  for (;;) {
    const start = text.trimStart();
    const pair = tags.find(([opening]) => start.startsWith(opening));
    if (!pair) return { reasoning, text, isOpen: false };
    const [opening, closing] = pair;
    const end = start.indexOf(closing);
    if (end < 0) {
      return { reasoning: reasoning + start.slice(opening.length), text: '', isOpen: true };
    }
    reasoning += start.slice(opening.length, end);
    text = start.slice(end + closing.length).trimStart();
  }
}

/**
 * Some chat templates put `<think>` at the end of the prompt, so that only the closing tag is in
 * the reply.
 */
function splitUnopened(whole: string): { reasoning: string; text: string } {
  const tag = '</think>';
  const end = whole.indexOf(tag);
  const before = whole.slice(0, Math.max(0, end));
  // A tag after a space or a quote, or within code, is being talked about.
  const isQuoted = /[ "'(]/.test(before.slice(-1)) || before.split('`').length % 2 === 0;
  if (end < 0 || isQuoted || before.includes('<think>')) return { reasoning: '', text: whole };
  return { reasoning: before, text: whole.slice(end + tag.length).trimStart() };
}

/** Does the same for a text that comes in pieces, which may split a tag. */
export class ThinkFilter {
  private start = '';
  private isInside = false;
  private isPast = false;

  /** Gives the part of a piece that is known not to be reasoning. */
  push(piece: string): string {
    if (this.isPast) return piece;
    this.start += piece;
    // Reading the whole block again for each piece would take quadratic time.
    if (this.isInside && !/[>\]▷]/.test(piece)) return '';
    const { text, isOpen } = splitThinking(this.start);
    this.isInside = isOpen;
    this.isPast = !tags.some(([opening]) => opening.startsWith(text.trimStart()));
    return this.isPast ? text : '';
  }
}
