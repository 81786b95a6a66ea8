import { MiB } from '#core/limits';
import { decodeText, truncate } from '#core/text';
import { wholeCharacters } from '../bounded-output.js';
import { inSlices } from '../bounded-work.js';
import { encodingOf } from '../text-file.js';

const mostHtml = 2 * MiB;

/** A response's content as text: HTML as markdown, and for anything binary a note. */
export async function textOf(
  bytes: Buffer,
  contentType: string,
  signal: AbortSignal,
): Promise<string> {
  const isMedia = /^(image\/(?!svg)|audio\/|video\/|font\/|application\/(pdf|zip|gzip))/i.test(
    contentType,
  );
  if (isMedia || !encodingOf(bytes))
    return `[Binary content: ${contentType || 'unknown type'}, ${bytes.length} bytes]`;
  const isHtml = /html/i.test(contentType);
  const text = decode(bytes, `${contentType} ${isHtml ? bytes.toString('latin1', 0, 1024) : ''}`);
  if (!isHtml) return text;
  const { toMarkdown } = await import('./markdown.js');
  let markdown = '';
  await inSlices(signal, () => {
    markdown = toMarkdown(truncate(text, mostHtml));
    return false;
  });
  return text.length > mostHtml
    ? `${markdown}\n[Cut: only the first ${mostHtml / MiB} MiB of the page were read.]`
    : markdown;
}

/**
 * UTF-8 and Windows-1252 are told apart by the bytes, which are right more often than the label.
 */
function decode(bytes: Buffer, labels: string): string {
  const charset = /charset=["']?([\w-]+)/i.exec(labels)?.[1] ?? 'utf-8';
  try {
    const decoder = new TextDecoder(charset);
    if (decoder.encoding !== 'utf-8' && decoder.encoding !== 'windows-1252')
      return decoder.decode(bytes);
  } catch {
    // The label is not one that Node knows.
  }
  return decodeText(bytes.length > MiB ? wholeCharacters(bytes) : bytes);
}
