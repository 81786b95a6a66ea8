import type { Listener, Running } from '../parts.js';

/** SQLite tells no process of another's writes, so each one looks this often. */
const pollMs = 500;

export interface Polling extends Running {
  /** Ends the present wait. */
  hurry(): void;
}

/** Calls `look` again and again. It gives the time at which it wants the next call, if it knows of one. */
export function poll(look: () => Promise<number | undefined>, listener: Listener): Polling {
  let isStopped = false;
  let hurry = (): void => {};
  const loop = async (): Promise<void> => {
    while (!isStopped) {
      const wake = (await look().catch((error) => void listener.report(error))) ?? Infinity;
      if (isStopped) return;
      await new Promise<void>((resolve) => {
        const timer = setTimeout(resolve, Math.max(0, Math.min(pollMs, wake - Date.now())));
        hurry = () => resolve(clearTimeout(timer));
      });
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
