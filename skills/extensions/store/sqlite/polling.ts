import type { Listener, Running } from '../parts.js';

/** SQLite tells no process of another's writes, so each one looks this often. */
const pollMs = 500;

interface Polling extends Running {
  /** Ends the present wait. */
  hurry(): void;
}

/**
 * Calls `look` again and again. It gives the time at which it wants the next call, if it knows of
 * one.
 */
export function poll(look: () => Promise<number | undefined>, listener: Listener): Polling {
  let isStopped = false;
  let hurry = (): void => {};
  const waitUntil = (wake: number): Promise<void> =>
    new Promise((resolve) => {
      const delay = Math.max(0, Math.min(pollMs, wake - Date.now()));
      const timer = setTimeout(resolve, delay);
      hurry = () => {
        clearTimeout(timer);
        resolve();
      };
    });
  const loop = async (): Promise<void> => {
    while (!isStopped) {
      const wake = await look().catch((error) => {
        listener.report(error);
        return undefined;
      });
      if (isStopped) return;
      await waitUntil(wake ?? Infinity);
    }
  };
  const done = loop();
  return {
    hurry: () => hurry(),
    stop() {
      isStopped = true;
      hurry();
      return done;
    },
  };
}
