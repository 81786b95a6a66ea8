import { decodeText, detectEncoding, encodeText, lineAt } from '#core/text';

const fenced = /^((?:#!.*\n)?\s*---[^\n]*\n)((?:.*\n)*?)(-{3,}[^\S\n]*(?:\n|$))/;

/** The YAML of a markdown skill, the line on which it starts, and the text around it with its fences. */
export function headerOf(
  text: string,
): { before: string; yaml: string; closing: string; body: string; line: number } | undefined {
  const [whole, before = '', yaml = '', closing = ''] = fenced.exec(text) ?? [];
  return whole === undefined
    ? undefined
    : {
        before,
        yaml,
        closing,
        body: text.slice(whole.length),
        line: lineAt(before, before.length),
      };
}

/** A text with `\n` line endings, in the encoding, byte-order mark and line endings of a file's present bytes. `verbatim` follows it as it is. */
export function savedLike(bytes: Buffer, text: string, verbatim = ''): Buffer {
  const mark = /^(efbbbf|fffe|feff)/.test(bytes.toString('hex', 0, 3)) ? '\ufeff' : '';
  const whole = text.replaceAll('\n', /\r?\n|\r/.exec(decodeText(bytes))?.[0] ?? '\n') + verbatim;
  return encodeText(mark + whole, detectEncoding(bytes)) ?? Buffer.from(whole);
}
