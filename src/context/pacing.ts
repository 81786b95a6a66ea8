// A loop that awaits calls which need no I/O runs on promises alone. Timers, signals and sockets
// would never get a turn, so neither its timeout nor Ctrl-C could end it.
import { setImmediate, setTimeout } from 'node:timers';

/** How long calls may keep the event loop from its other work. */
const sliceMs = 10;
/** A skill that goes on calling this often after it was cancelled has ignored the cancellation. */
const maxCallsAfterAbort = 1000;
const abandonedDelayMs = 1000;

/** The event loop's next turn, and the time from which answers wait for it. */
let nextTurn: { promise: Promise<void>; dueAt: number } | undefined;
const callsAfterAbort = new WeakMap<object, number>();

/**
 * Holds an answer back for one turn of the event loop, if that is overdue. The work itself has
 * started, so calls still begin in the order in which they were made.
 */
export function paced<Value>(answer: Promise<Value>): Promise<Value> {
  const now = Date.now();
  nextTurn ??= { promise: waitForTurn(), dueAt: now + sliceMs };
  return now < nextTurn.dueAt ? answer : settleAfter(nextTurn.promise, answer);
}

/**
 * Like `paced`, for a call that a skill makes. A loop that catches every error outlives its own
 * timeout, and is slowed down so that it does not keep a core busy for ever.
 */
export function pacedFor<Value>(
  caller: { isAborted: boolean },
  answer: Promise<Value>,
): Promise<Value> {
  if (!caller.isAborted) return paced(answer);
  const count = (callsAfterAbort.get(caller) ?? 0) + 1;
  callsAfterAbort.set(caller, count);
  if (count <= maxCallsAfterAbort) return paced(answer);
  const delay = new Promise<void>((resolve) => setTimeout(resolve, abandonedDelayMs).unref());
  return settleAfter(delay, answer);
}

function waitForTurn(): Promise<void> {
  return new Promise((resolve) => {
    setImmediate(() => {
      nextTurn = undefined;
      resolve();
    });
  });
}

function settleAfter<Value>(wait: Promise<void>, answer: Promise<Value>): Promise<Value> {
  return answer.finally(() => wait);
}
