import fc from 'fast-check';
import { expect, test } from 'vitest';
import { parseArguments } from '../../src/cli/arguments.js';
import { createFlags } from '../../src/cli/flags.js';
import { schema } from '../support/project.js';

const params = {
  ...schema({
    'text?': 'string',
    'n?': 'integer',
    'x?': 'number',
    'loud?': 'boolean',
    'max_items?': { $ref: '#/$defs/count' },
    'level?': { enum: [1, 2, 'max'] },
    'maybe?': { anyOf: [{ type: 'number' }, { type: 'null' }] },
    'tags?': { type: 'array', items: { type: 'string' } },
    'ids?': { type: 'array', items: { type: 'integer' } },
    'address?': schema({ 'zipCode?': 'string', 'floor?': 'integer' }),
    'json?': 'string',
    'noCache?': 'boolean',
  }),
  $defs: { count: { type: 'integer' } },
};

function parse(line, given = params) {
  const flags = createFlags();
  const words = typeof line === 'string' ? line.split(' ') : line;
  return {
    ...parseArguments(words, flags, { params: given, takesWords: false, input: 'piped\n' }),
    flags,
  };
}

test.each([
  ['--text 007 --other 1e3 --more true', { text: '007', other: '1e3', more: 'true' }],
  ['--text=a=b --arg n=-5 --x -1.5e3', { text: 'a=b', n: -5, x: -1500 }],
  ['--loud --n 1', { loud: true, n: 1 }],
  ['--loud false', { loud: false }],
  [
    '--no-loud --no-cache --no-other --bare',
    { loud: false, noCache: true, other: false, bare: true },
  ],
  ['--max-items 3 --level 2 --maybe null', { max_items: 3, level: 2, maybe: null }],
  ['--tags a --tags 1 --ids 1 --ids [2,3]', { tags: ['a', '1'], ids: [1, 2, 3] }],
  ['--tags [draft] --tags [b]', { tags: ['[draft]', '[b]'] }],
  ['--arg-json tags=["a"] --other a --other b', { tags: ['a'], other: ['a', 'b'] }],
  ['--address {"floor":1} --address.zip-code 0150', { address: { floor: 1, zipCode: '0150' } }],
  ['--text - --json=-', { text: 'piped\n', json: '-' }],
  ['--text -v', { text: '-v' }],
  [['--text', '- a list', '--json', '--- a rule'], { text: '- a list', json: '--- a rule' }],
  ['--n 9007199254740993 --x 9007199254740993', { n: '9007199254740993', x: '9007199254740993' }],
  [['--n', '', '--x', '0x10'], { n: '', x: '0x10' }],
  ['--n 1.00000000000000001 --x 1e999', { n: '1.00000000000000001', x: '1e999' }],
  ['--n 1e3 --x 0.0', { n: 1000, x: 0 }],
])('%s', (line, args) =>
  expect(parse(line)).toEqual(expect.objectContaining({ args, faults: [] })),
);

test.each([
  ['--txet a', /did you mean --text/],
  ['--address.flor 1', /did you mean --address\.floor/],
  ['--dryrun', /did you mean --dry-run/],
  ['--text', /needs a value/],
  ['--text --loud', /needs a value/],
  ['--n 1 --n 2', /more than once/],
  ['--text - --json -', /one argument only/],
  ['--other 1 --other.x 2', /already given/],
  ['-z', /flags start with --/],
  ['stray', /"stray" is not expected/],
])('%s is a fault', (line, message) =>
  expect(parse(line).faults).toEqual([
    { path: expect.any(String), message: expect.stringMatching(message) },
  ]),
);

test('a closed schema refuses any other flag, with the nearest', () => {
  expect(parse('--tegzt a', { ...params, additionalProperties: false }).faults[0].message).toMatch(
    /did you mean --text/,
  );
});

test('words fill the required params that are missing, and a last list takes the rest', () => {
  const required = schema({
    a: 'number',
    b: 'number',
    rest: { type: 'array', items: { type: 'string' } },
  });
  expect(parse('-2 --a 1 x -- --y -', required).args).toEqual({
    a: 1,
    b: -2,
    rest: ['x', '--y', '-'],
  });
});

test('a declared param wins over a runtime flag, --help aside', () => {
  expect(parse('--json a --dry-run -vv')).toMatchObject({
    args: { json: 'a' },
    flags: { json: false, dryRun: true, log: { level: 'debug' } },
  });
  expect(parse('--help', schema({ 'help?': 'boolean' }))).toMatchObject({
    args: {},
    flags: { help: true },
  });
});

test('any text and any number arrive exactly', () => {
  fc.assert(
    fc.property(
      fc.string({ unit: 'grapheme' }),
      fc.maxSafeInteger(),
      fc.double({ noNaN: true, noDefaultInfinity: true }),
      (text, n, x) => {
        expect(parse([`--text=${text}`, '--n', String(n), '--x', String(x)]).args).toEqual({
          text,
          n,
          x: x === 0 ? 0 : x,
        });
      },
    ),
  );
});

test('no line of words crashes the parser or reaches a prototype', () => {
  const word = fc.constantFrom(
    '--',
    '-',
    '--text',
    '--ids',
    '--ids[0]',
    '--ids[9]',
    '--address',
    '--address.x',
    '--__proto__.x',
    '--no-',
    '--=',
    '--a..b',
    '{}',
    '[]',
    '1',
    'x',
    '',
  );
  fc.assert(
    fc.property(
      fc.array(word, { maxLength: 8 }),
      (words) =>
        void expect([Object.getPrototypeOf(parse(words).args), {}.x]).toEqual([
          Object.prototype,
          undefined,
        ]),
    ),
  );
});

test('alternatives are not all required, and a pattern converts too', () => {
  const either = {
    properties: { a: {}, b: {} },
    oneOf: [{ required: ['a'] }, { required: ['b'] }],
    patternProperties: { '^n': { type: 'number' } },
  };
  expect(parse('--n1 3 stray', either)).toMatchObject({
    args: { n1: 3 },
    faults: [{ message: expect.stringContaining('not expected') }],
  });
});
