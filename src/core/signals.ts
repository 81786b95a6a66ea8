import { setMaxListeners } from 'node:events';
import { abortError } from './errors.js';

/** Timers take a 32-bit delay, and fire at once when given more. */
export const longestDelay = 2 ** 31 - 1;

/** A controller whose signal any number of parallel calls may listen to. */
export function createController(): AbortController {
  const controller = new AbortController();
  setMaxListeners(0, controller.signal);
  return controller;
}

/**
 * Calls `listener` when the signal aborts, or now if it has. Returns a function that stops
 * listening.
 */
export function onAbort(signal: AbortSignal, listener: () => void): () => void {
  if (signal.aborted) listener();
  else signal.addEventListener('abort', listener, { once: true });
  return () => signal.removeEventListener('abort', listener);
}

/**
 * Settles as the work does, or rejects as soon as the signal aborts, whether or not the work takes
 * notice.
 */
export function untilAborted<Value>(work: Promise<Value>, signal: AbortSignal): Promise<Value> {
  return new Promise((resolve, reject) => {
    const stopListening = onAbort(signal, () => reject(abortError(signal)));
    work.then(resolve, reject).finally(stopListening);
  });
}

/** Runs `work` under a controller that also aborts when any of `parents` does. */
export async function withController<Value>(
  parents: AbortSignal[],
  work: (controller: AbortController) => Promise<Value>,
): Promise<Value> {
  const controller = createController();
  const unlinks = parents.map((parent) =>
    onAbort(parent, () => controller.abort(abortError(parent))),
  );
  try {
    return await untilAborted(work(controller), controller.signal);
  } finally {
    for (const unlink of unlinks) unlink();
  }
}

/** Runs `work` under a signal that aborts with `error()` after `ms`. */
export function withDeadline<Value>(
  parent: AbortSignal,
  deadline: { ms: number; error: () => Error },
  work: (signal: AbortSignal) => Promise<Value>,
): Promise<Value> {
  let timer: NodeJS.Timeout;
  return withController([parent], (controller) => {
    const delay = Math.min(deadline.ms, longestDelay);
    timer = setTimeout(() => controller.abort(deadline.error()), delay);
    return work(controller.signal);
  }).finally(() => clearTimeout(timer));
}

/** Waits, or rejects with the signal's own reason as soon as it aborts. */
export function sleep(ms: number, signal: AbortSignal): Promise<void> {
  let timer: NodeJS.Timeout;
  const elapsed = new Promise<void>((resolve) => {
    timer = setTimeout(resolve, Math.min(ms, longestDelay));
  });
  return untilAborted(elapsed, signal).finally(() => clearTimeout(timer));
}
