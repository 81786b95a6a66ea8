import { lineAt } from '#core/text';

/** The header of a markdown skill, as it is written. */
interface HeaderText {
  /** The opening fence, with any shebang line and blank lines before it. */
  opening: string;
  yaml: string;
  closing: string;
  /** The line of the file on which the YAML starts. */
  firstLine: number;
}

const fencedHeader = /^((?:#!.*\n)?\s*---[^\n]*\n)((?:.*\n)*?)(-{3,}[^\S\n]*(?:\n|$))/;

export function headerOf(text: string): HeaderText | undefined {
  const match = fencedHeader.exec(text);
  if (!match) return undefined;
  const [, opening = '', yaml = '', closing = ''] = match;
  return { opening, yaml, closing, firstLine: lineAt(opening, opening.length) };
}
