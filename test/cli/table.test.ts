import { expect, test } from 'vitest';
import { formatColumns } from '../../src/cli/table.js';
import { fitToWidth } from '../../src/cli/width.js';

test('columns line up by the width that their text takes on a terminal', () => {
  const rows = [
    ['日本語', 'x'],
    ['cafe\u0301', 'x'],
    ['🎉', 'x'],
    ['plain', 'x'],
  ];
  expect(formatColumns(rows)).toEqual(['日本語  x', 'cafe\u0301    x', '🎉      x', 'plain   x']);
});

test.each([
  ['abcdef', 6, 'abcdef'],
  ['abcdef', 4, 'abc…'],
  ['日本語です', 10, '日本語です'],
  ['日本語です', 6, '日本…'],
  ['日本語です', Infinity, '日本語です'],
])('%s in %d columns is %s', (text, width, line) => {
  expect(fitToWidth(text, width)).toBe(line);
});
