import fc from 'fast-check';
import { expect, test } from 'vitest';
import { Annotations } from '../../src/cascade/annotations.js';
import { mergeOrders } from '../../src/cascade/inheritance.js';
import { mergeValue, tighten } from '../../src/cascade/merge.js';
import { orderChain } from '../../src/cascade/order.js';
import { freezeData, isMap } from '../../src/core/data.js';

const key = fc.constantFrom('a', 'b', 'c');
const { map } = fc.letrec((tie) => ({
  value: fc.oneof(
    { maxDepth: 3 },
    fc.integer(),
    fc.constant(null),
    fc.array(fc.integer(), { maxLength: 2 }),
    tie('map'),
  ),
  map: fc.dictionary(key, tie('value'), { noNullPrototype: true }),
}));
const merge = (weak, strong) =>
  mergeValue(freezeData(weak), freezeData(strong), 'key', new Annotations());

test('a merge changes neither side, is idempotent, and keeps all of the stronger', () => {
  fc.assert(
    fc.property(map, map, (weak, strong) => {
      const merged = merge(weak, strong);
      expect(merged).toMatchObject(strong);
      expect(merge(merged, strong)).toEqual(merged);
      expect(Object.keys(merged)).toEqual(expect.arrayContaining(Object.keys(weak)));
    }),
  );
});

test('a merge reaches no prototype', () => {
  const hostile = JSON.parse(
    '{ "__proto__": { "x": 1 }, "constructor": { "prototype": { "x": 1 } } }',
  );
  const merged = merge({}, hostile);
  expect([merged.x, {}.x, isMap(merged)]).toEqual([undefined, undefined, true]);
});

test('whatever a skill says, no amount rises above its floor', () => {
  fc.assert(
    fc.property(fc.dictionary(key, fc.nat()), fc.oneof(map, fc.jsonValue()), (floor, value) => {
      const result = tighten(floor, value);
      for (const name of Object.keys(floor))
        expect(Number(result[name])).toBeLessThanOrEqual(floor[name]);
    }),
  );
  expect(tighten({ time: '1m' }, { time: '5s', calls: 2 })).toEqual({ time: '5s', calls: 2 });
});

test('C3 keeps every order that it is given, or finds that they disagree', () => {
  fc.assert(
    fc.property(fc.array(fc.subarray([1, 2, 3, 4, 5, 6])), (orders) => {
      const merged = mergeOrders(orders);
      for (const order of orders)
        expect(merged.filter((item) => order.includes(item))).toEqual(order);
    }),
  );
  expect(
    mergeOrders([
      [1, 2],
      [2, 1],
    ]),
  ).toBeUndefined();
});

test('a chain meets every constraint, and what has none stays in $pre-execute', () => {
  const line = ['a', 'b', 'check', 'c', 'd', 'run', 'e'];
  const pair = fc.subarray(line, { minLength: 2, maxLength: 2 });
  fc.assert(
    fc.property(
      fc.shuffledSubarray([...line, 'free'], { minLength: 8 }),
      fc.array(fc.tuple(pair, fc.boolean())),
      (keys, rules) => {
        const annotations = new Annotations();
        annotations.add(
          { $order: { check: { phase: '$post-configure' }, run: { phase: '$execute' } } },
          'default',
        );
        for (const [[first, second], forward] of rules) {
          annotations.add(
            {
              $order: forward
                ? { [first]: { before: [second] } }
                : { [second]: { after: [first] } },
            },
            'skill',
          );
        }
        const chain = orderChain(keys, annotations.order);
        expect(chain.toSorted()).toEqual(keys.toSorted());
        for (const [first, second] of [
          ...rules.map(([rule]) => rule),
          ['check', 'free'],
          ['free', 'run'],
        ]) {
          expect(chain.indexOf(first)).toBeLessThan(chain.indexOf(second));
        }
      },
    ),
  );
});
