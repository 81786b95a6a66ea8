import fs from 'node:fs';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { readPath } from '../../src/cascade/read-path.js';
import { Cache } from '../../src/core/cache.js';
import { toJson } from '../../src/core/data.js';
import { parseDuration } from '../../src/core/duration.js';
import { editDistance, typoOf } from '../../src/core/near.js';
import { formatPath, parsePath, writePath } from '../../src/core/path-expression.js';
import { Secrets } from '../../src/core/secrets.js';
import { decodeSource, decodeText } from '../../src/core/text.js';
import '../../src/modules/lazy.js';
import { formatPattern, parsePattern, splitPatterns } from '../../src/core/tool-patterns.js';
import { project } from '../support/project.js';

describe('text', () => {
  test('any text survives UTF-8 and both orders of UTF-16', () => {
    fc.assert(
      fc.property(fc.string({ unit: 'grapheme' }), (rest) => {
        const text = `a${rest}`;
        const wide = Buffer.from(`\ufeff${text}`, 'utf16le');
        for (const bytes of [
          Buffer.from(text),
          Buffer.from(`\ufeff${text}`),
          wide,
          Buffer.from(wide).swap16(),
        ]) {
          expect(decodeText(bytes)).toBe(text);
        }
      }),
    );
  });

  test.each([
    ['Windows-1252', Buffer.from([0x93, 0xe9, 0x94, 0x20, 0x80]), '“é” €'],
    ['UTF-16 with no mark', Buffer.from('name: é', 'utf16le'), 'name: é'],
    ['UTF-8 with a stray byte', Buffer.concat([Buffer.from('crème '), Buffer.of(0x92)]), 'crème ’'],
    ['every line ending', Buffer.from('a\r\nb\rc\nd'), 'a\nb\nc\nd'],
  ])('%s', (_name, bytes, text) => expect(decodeSource(bytes)).toBe(text));
});

describe('path expressions', () => {
  const key = fc.stringMatching(/^[a-z.$ -]{1,6}$/);
  const path = fc
    .tuple(key, fc.array(fc.oneof(key, fc.constant(0)), { maxLength: 4 }))
    .map(([first, rest]) => [first, ...rest]);

  test('a path is read as it was formatted', () => {
    fc.assert(
      fc.property(
        path,
        (segments) => void expect(parsePath(formatPath(segments))).toEqual(segments),
      ),
    );
  });

  test('what is written can be read back', () => {
    fc.assert(
      fc.property(path, (segments) => {
        fc.pre(segments[0] !== '$');
        const data = {};
        writePath(data, segments, 7);
        expect(readPath(data, formatPath(segments))).toBe(7);
      }),
    );
  });

  test.each(['__proto__.x', 'a.constructor.prototype.x', 'a["__proto__"].x', 'list[999999]'])(
    '%s cannot be written',
    (text) => {
      expect(() => writePath({}, parsePath(text), 1)).toThrow(/Cannot set/);
      expect({}.x).toBeUndefined();
    },
  );

  test('reading sees no inherited member', () =>
    expect(readPath({}, 'constructor')).toBeUndefined());

  test('JSONPath selects and filters, and cannot reach the host', () => {
    const data = { items: [{ n: 1 }, { n: 5 }] };
    expect(readPath(data, '$.items[1].n')).toBe(5);
    expect(readPath(data, '$.items[?(@.n > 2)].n')).toEqual([5]);
    expect(() => readPath(data, '$.items[?(process.pid)]')).toThrow(/JSONPath/);
  });
});

describe('tool patterns', () => {
  test.each([
    ['Read, Bash(git log:*)', ['file-read', 'shell(command=git log)', 'shell(command=git log *)']],
    ['Bash(ls *) Bash(*) /dev/shell', ['shell(command=ls *)', 'shell', 'shell']],
    ['file-{read,list} #math,a(x=1, y=a,b)', ['file-{read,list}', '#math', 'a(x=1, y=a,b)']],
    ['WebFetch(domain:a.test)', ['web-fetch(url=*://a.test:*/*)']],
    ['shell(command=echo "a)", b=c, cwd=x) now', ['shell(command=echo "a)", b=c, cwd=x)', 'now']],
    ['shell(oops) shell(', []],
  ])('%s', (text, expected) =>
    expect(splitPatterns(text).flatMap(parsePattern).map(formatPattern)).toEqual(expected),
  );

  test('splitting undoes joining', () => {
    const entry = fc.stringMatching(/^[a-z-]{1,8}(\([a-z]{1,3}=[a-z ,*]{0,8}\))?$/);
    fc.assert(
      fc.property(
        fc.array(entry),
        fc.constantFrom(' ', ',', ', ', '\n'),
        (entries, gap) => void expect(splitPatterns(entries.join(gap))).toEqual(entries),
      ),
    );
  });
});

test.each([
  ['250ms', 250],
  ['1.5s', 1500],
  ['1h30m', 5_400_000],
  ['40', 40],
  [40, 40],
  ['soon', undefined],
  ['1.2.3s', undefined],
  [-1, undefined],
])('the duration %s', (text, ms) => expect(parseDuration(text)).toBe(ms));

test('edit distance is symmetric, and a swap is one slip', () => {
  fc.assert(
    fc.property(
      fc.string(),
      fc.string(),
      (a, b) =>
        editDistance(a, b) === editDistance(b, a) && (editDistance(a, b) === 0) === (a === b),
    ),
  );
  expect([typoOf('unti', ['unit']), typoOf('x', ['y']), typoOf('unit', ['unit'])]).toEqual([
    'unit',
    undefined,
    undefined,
  ]);
});

test('JSON loses no set, map or big integer', () => {
  expect(toJson({ a: new Set([1]), b: new Map([['k', 2n]]) })).toBe('{"a":[1],"b":{"k":"2"}}');
});

test('secrets are masked by name, by value and in URLs', () => {
  const secrets = new Secrets();
  secrets.learnEnv({ MY_API_KEY: 'abcdef123', HOME: '/home/someone' });
  secrets.learnSettings({ slack: { 'bot-token': 'xoxb-000111' } });
  expect(
    secrets.maskData({
      'api-key': 'x',
      'max-tokens': '5',
      note: 'abcdef123 xoxb-000111 /home/someone redis://u:pw@h',
    }),
  ).toEqual({
    'api-key': '***',
    'max-tokens': '5',
    note: '*** *** /home/someone redis://u:***@h',
  });
});

test('a cache file with any byte changed or cut off is a miss', () => {
  const cache = new Cache(project().dir, '1');
  cache.write('kind', 'key', { text: 'some value' });
  const file = cache.fileOf('kind', 'key');
  const whole = fs.readFileSync(file);
  expect(cache.read('kind', 'key')).toEqual({ text: 'some value' });
  expect(new Cache(cache.folder, '2').read('kind', 'key')).toBeUndefined();
  for (let at = 0; at < whole.length; at++) {
    for (const damaged of [
      whole.subarray(0, at),
      Buffer.from(whole).fill(whole[at] ^ 1, at, at + 1),
    ]) {
      fs.writeFileSync(file, damaged);
      expect(cache.read('kind', 'key')).toBeUndefined();
    }
  }
});
