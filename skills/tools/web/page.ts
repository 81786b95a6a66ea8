import { isBinary } from '#core/detect';
import { MiB } from '#core/limits';
import { decodeWithDoubt, truncate } from '#core/text';
import { wholeCharacters } from '../bounded-output.js';
import { inSlices } from '../bounded-work.js';

const maxHtmlLength = 2 * MiB;
const mediaType = /^(image\/(?!svg)|audio\/|video\/|font\/|application\/(pdf|zip|gzip))/i;

/** A response's content as text: HTML as markdown, and for anything binary a note. */
export async function textOf(
  bytes: Buffer,
  contentType: string,
  signal: AbortSignal,
): Promise<string> {
  if (mediaType.test(contentType) || isBinary(bytes)) {
    return `[Binary content: ${contentType || 'unknown type'}, ${bytes.length} bytes]`;
  }
  if (!/html/i.test(contentType)) return decode(bytes, contentType);
  // A page may name its charset in a tag near its start.
  const pageStart = bytes.toString('latin1', 0, 1024);
  return markdownOf(decode(bytes, `${contentType} ${pageStart}`), signal);
}

async function markdownOf(html: string, signal: AbortSignal): Promise<string> {
  const { toMarkdown } = await import('./markdown.js');
  let markdown = '';
  // It is one step, and runs as a slice only for the limit on its time.
  await inSlices(signal, () => {
    markdown = toMarkdown(truncate(html, maxHtmlLength));
    return false;
  });
  if (html.length <= maxHtmlLength) return markdown;
  return `${markdown}\n[Cut: only the first ${maxHtmlLength / MiB} MiB of the page were read.]`;
}

/**
 * UTF-8 and Windows-1252 are told apart by the bytes, which are right more often than the label.
 */
function decode(bytes: Buffer, labels: string): string {
  const charset = /charset=["']?([\w-]+)/i.exec(labels)?.[1] ?? 'utf-8';
  try {
    const decoder = new TextDecoder(charset);
    if (!['utf-8', 'windows-1252'].includes(decoder.encoding)) return decoder.decode(bytes);
  } catch {
    // The label is not one that Node knows.
  }
  const { text, doubt } = decodeWithDoubt(bytes.length > MiB ? wholeCharacters(bytes) : bytes);
  return doubt ? `${text}\n[This may be misread, since ${doubt}.]` : text;
}
