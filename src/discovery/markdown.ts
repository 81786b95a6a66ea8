import { limits } from '../core/limits.js';
import { lineAt, shorten } from '../core/text.js';
import { acceptFrontmatter, descriptionOf, type Header, HeaderError, lineOfKey, nameOf, tooLarge } from './header.js';
import { parseYaml } from './yaml.js';

const shebang = /^#!.*\n?/;
const openingFence = /^(\s*)---([^\S\n]*[a-z]*)[^\S\n]*(?=\n|$)/i;
const closingFence = /\n-{3,}[^\S\n]*(\n|$)/;

/** Reads the header of a markdown skill from its decoded text. */
export function readMarkdown(text: string, file: string): Header {
  const start = shebang.exec(text)?.[0].length ?? 0;
  const { data, bodyStart } = splitHeader(text, start);
  const frontmatter = acceptFrontmatter(data, (key) => lineOfKey(text, key));
  const description = descriptionOf(frontmatter) ?? firstParagraph(text.slice(bodyStart));
  return { name: nameOf(frontmatter.name, file), description, frontmatter, bodyStart };
}

/** A header may follow a shebang or blank lines. One that is marked `js` is refused, and never evaluated. */
function splitHeader(text: string, start: number): { data: unknown; bodyStart: number } {
  const [opening, blank = '', mark = ''] = openingFence.exec(text.slice(start)) ?? [];
  if (opening === undefined) return { data: {}, bodyStart: start };
  const line = lineAt(text, start + blank.length);
  if (!/^(ya?ml|json)?$/i.test(mark.trim()))
    throw new HeaderError(`the frontmatter must be YAML, not ${mark.trim()}`, line);
  const rest = text.slice(start + opening.length);
  const closing = closingFence.exec(rest);
  if (!closing) throw new HeaderError('the frontmatter is never closed by a line of ---', line);
  const header = rest.slice(0, closing.index);
  if (Buffer.byteLength(header) > limits.frontmatterBytes) throw tooLarge();
  const stray = header.indexOf('\n---');
  if (stray >= 0)
    throw new HeaderError(
      'the closing --- must stand alone on its line',
      line + lineAt(header, stray),
    );
  const data = parseYaml(header, line);
  return { data, bodyStart: start + opening.length + closing.index + closing[0].length };
}

function firstParagraph(body: string): string {
  const paragraphs = body
    .slice(0, 8192)
    .replace(/<!--.*?-->/gs, '')
    .split(/\n\s*\n/);
  const prose = paragraphs
    .map((paragraph) => paragraph.replace(/^#{1,6} .*/gm, ''))
    .find((text) => text.trim());
  return shorten(prose ?? paragraphs.join(' ').replace(/#+ /g, ''), 1024);
}
