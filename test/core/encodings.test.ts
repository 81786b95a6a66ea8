import fc from 'fast-check';
import iconv from 'iconv-lite';
import { expect, test } from 'vitest';
import { encodeLike } from '../../src/core/encode-like.js';
import { decodeWithDoubt } from '../../src/core/text.js';
import '../../src/modules/lazy.js';
import { notices } from '../support/texts.js';

const cases = notices.flatMap(([language, encodings, text]) =>
  encodings.map((encoding) => ({ language, encoding, text })),
);

test.each(cases)('$language in $encoding is read rightly, with no doubt', ({ encoding, text }) => {
  const amidAscii = `${'id,note\n'.repeat(5000)}${text}\n`;
  for (const whole of [text, amidAscii]) {
    expect(decodeWithDoubt(iconv.encode(whole, encoding))).toEqual({ text: whole });
  }
});

test.each(cases)('a few words of $language in $encoding are never misread in silence', (notice) => {
  for (const length of [12, 20, 40]) {
    const start = [...notice.text].slice(0, length).join('');
    const { text, doubt } = decodeWithDoubt(iconv.encode(start, notice.encoding));
    if (!doubt) expect(text).toBe(start);
  }
});

test.each(['é', 'café', 'naïve', 'don’t', '£5', '25°C', 'Größe', 'SÃO PAULO', 'José;Müller;Søren'])(
  'the Western %s raises no doubt',
  (text) => expect(decodeWithDoubt(iconv.encode(text, 'windows-1252'))).toEqual({ text }),
);

test('no part of a text in UTF-8 raises doubt', () => {
  for (const [, , notice] of notices) {
    for (const text of [notice, ...notice.split(' '), ...notice]) {
      expect(decodeWithDoubt(Buffer.from(text))).toEqual({ text });
    }
  }
});

test.each([
  ['GBK that is valid UTF-8 by chance', iconv.encode('学校 模式', 'gbk'), /may be gbk/],
  ['a list of Western letters', iconv.encode('àéîõü', 'windows-1252'), /windows-1252/],
  [
    'GBK appended to UTF-8',
    Buffer.concat([Buffer.from('会议改到星期四举行。\n'), iconv.encode('请通知', 'gbk')]),
    /mixed/,
  ],
])('%s raises doubt', (_name, bytes, doubt) => expect(decodeWithDoubt(bytes).doubt).toMatch(doubt));

test('bytes that are read and saved unchanged stay as they were', () => {
  const line = fc.uint8Array({ min: 0x20, minLength: 1, maxLength: 40 });
  fc.assert(
    fc.property(line, (rest) => {
      const bytes = Buffer.concat([Buffer.from('a: '), rest, Buffer.from('\n')]);
      expect(encodeLike(bytes, decodeWithDoubt(bytes).text)).toEqual(bytes);
    }),
    { seed: 1, numRuns: 300 },
  );
});
