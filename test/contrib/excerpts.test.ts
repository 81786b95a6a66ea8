import { expect, test } from 'vitest';
import { excerpt } from '../../contrib/formats/shared/values.js';
import { project } from '../support/project.js';
import { withModel } from '../support/workflows.js';

test.each([
  ['a😀b', 0, 2, 'a'],
  ['a😀b', 0, 3, 'a😀'],
  ['a😀b', -2, undefined, 'b'],
  ['a😀b', -3, undefined, '😀b'],
  ['a😀b', 0, 40, 'a😀b'],
  ['😀😀', 1, 3, ''],
])('%s from %s to %s', (text, start, end, expected) => {
  expect(excerpt(text, start, end)).toBe(expected);
});

test('an error quotes whole characters', async () => {
  const start = 'x'.repeat(39);
  const app = project({ 'a.ash': `n = "${start}😀" + 1` });
  const { message } = await app.failure('./a.ash');
  expect(message).toContain(`"${start}" is not a number`);
});

test("a reply and a command's output are shortened to whole characters", async () => {
  const workflow = `workflow W
  start: A
  exit: T
  agent A
    prompt: First
  agent B
    prompt: Second
    last_response_truncate: 3
  tool T
    command: printf '😀😀'
    output_limit: 3
  edges
    A -> B
    B -> T
`;
  const { outcome, prompts } = await withModel(['😀😀'], { 'w.dip': workflow });
  const { context } = await outcome('./w.dip');
  expect(prompts()[1]).toBe('Second\n\n## Previous reply\n😀');
  expect(context.tool_stdout).toBe('😀');
});
