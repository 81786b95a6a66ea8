import { expect, test } from 'vitest';
import { ctxTarget, SkillError } from '../../dist/index.js';
import { mockContext, mockMiddlewareContext } from '../../dist/testing.js';

test('mockContext answers and records calls and logs', async () => {
  const ctx = mockContext({ config: { size: 1 }, skills: { fixed: 1, double: ({ n }) => n * 2 } });
  ctx.log.warn('careful', 2);
  expect([
    await ctx.manager.invoke('fixed'),
    await ctx.manager.invoke('double', { n: 2 }),
    ctx.config.size,
  ]).toEqual([1, 4, 1]);
  expect(ctx.calls).toEqual([
    { ref: 'fixed', args: {} },
    { ref: 'double', args: { n: 2 } },
  ]);
  expect(ctx.logs).toEqual([{ level: 'warn', message: 'careful 2' }]);
  await expect(ctx.manager.invoke('other')).rejects.toBeInstanceOf(SkillError);
  expect(ctxTarget(ctx)).toBe(ctx);
});

test('mockMiddlewareContext serves a target', async () => {
  const ctx = mockMiddlewareContext({
    target: { args: { word: 'a' } },
    next: (target) => target.args.word,
  });
  ctxTarget(ctx).args.word += 'b';
  expect([await ctx.manager.next(), ctx.nextCalls]).toEqual(['ab', 1]);
});
