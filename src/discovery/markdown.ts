import { limits } from '../core/limits.js';
import { lineAt, shorten } from '../core/text.js';
import { lazy } from '../modules/lazy.js';
import {
  acceptFrontmatter,
  descriptionOf,
  type Header,
  HeaderError,
  lineOfKey,
  nameOf,
  tooLarge,
} from './header.js';
import { parseYaml } from './yaml.js';

const shebang = /^#!.*\n?/;
const openingFence = /^(\s*)---([^\S\n]*[a-z]*)[^\S\n]*(?=\n|$)/i;
const closingFence = /\n-{3,}[^\S\n]*(\n|$)/;
/** JSON is YAML too, so one engine reads a header with any of these marks. */
const yamlMark = /^(ya?ml|json)?$/i;

/** Reads the header of a markdown skill from its decoded text. */
export function readMarkdown(text: string, file: string): Header {
  const { data, body } = splitHeader(text);
  const frontmatter = acceptFrontmatter(data, (key) => lineOfKey(text, key));
  return {
    name: nameOf(frontmatter.name, file),
    description: descriptionOf(frontmatter) ?? firstParagraph(body),
    frontmatter,
    bodyStart: text.length - body.length,
  };
}

/**
 * gray-matter is given the text with two plain fences. By itself it would miss a header that
 * follows a shebang or blank lines, and would evaluate one that is marked `js`.
 */
function splitHeader(text: string): { data: unknown; body: string } {
  const start = shebang.exec(text)?.[0].length ?? 0;
  const opening = openingFence.exec(text.slice(start));
  if (!opening) return { data: {}, body: text.slice(start) };

  const [fence, blankLines = '', mark = ''] = opening;
  const firstLine = lineAt(text, start + blankLines.length);
  if (!yamlMark.test(mark.trim())) {
    throw new HeaderError(`the frontmatter must be YAML, not ${mark.trim()}`, firstLine);
  }
  const afterFence = text.slice(start + fence.length);
  assertClosed(afterFence, firstLine);

  const plainlyFenced = `---${afterFence.replace(closingFence, '\n---\n')}`;
  // Passing options also switches off gray-matter's cache, which answers `{}` for bad YAML.
  const { data, content } = lazy('gray-matter')(plainlyFenced, {
    engines: { yaml: (header) => parseYaml(header, firstLine) as object },
    // Without this, gray-matter would act on a key named `excerpt_separator`.
    excerpt: () => '',
  });
  return { data, body: content };
}

/**
 * gray-matter accepts a header that is never closed, and ends one at any line that starts with
 * `---`.
 */
function assertClosed(afterFence: string, firstLine: number): void {
  const end = afterFence.search(closingFence);
  if (end === -1) {
    throw new HeaderError('the frontmatter is never closed by a line of ---', firstLine);
  }
  const header = afterFence.slice(0, end);
  if (Buffer.byteLength(header) > limits.frontmatterBytes) throw tooLarge();
  const strayFence = header.indexOf('\n---');
  if (strayFence === -1) return;
  const line = firstLine + lineAt(header, strayFence);
  throw new HeaderError('the closing --- must stand alone on its line', line);
}

/** The first paragraph of prose. A body that has only headings gives those. */
function firstParagraph(body: string): string {
  const opening = body.slice(0, 8192).replace(/<!--.*?-->/gs, '');
  const paragraphs = opening.split(/\n\s*\n/);
  const withoutHeadings = paragraphs.map((paragraph) => paragraph.replace(/^#{1,6} .*/gm, ''));
  const prose = withoutHeadings.find((paragraph) => paragraph.trim());
  return shorten(prose ?? paragraphs.join(' ').replace(/#+ /g, ''), 1024);
}
