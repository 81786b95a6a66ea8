import type { Snapshot } from '#kernel/context/snapshot';

/** A part of a server, such as a transport. */
export interface Service {
  /** Throws if what the project declares for it is wrong, and changes nothing. Gives the function that takes it on. */
  prepare(snapshot: Snapshot): Promise<() => Promise<void>>;
  /** Takes no more work, and resolves when what is under way is done. */
  stop(): Promise<void>;
}

/** Does work at an interval, and never twice at once. */
export function repeat(
  ms: number,
  work: () => Promise<unknown>,
  report: (error: unknown) => void,
): Pick<Service, 'stop'> {
  let present: Promise<unknown> | undefined;
  const timer = setInterval(() => {
    present ??= work()
      .catch(report)
      .finally(() => {
        present = undefined;
      });
  }, ms);
  return {
    async stop() {
      clearInterval(timer);
      await present;
    },
  };
}

interface Startable {
  start(): Promise<void>;
  stop(): Promise<void>;
}

/** Holds a connection to another service, which an edit replaces only if it changes how to connect. */
export class Replaceable<Value extends Startable> {
  private present: { key: string; value: Value } | undefined;
  private changes: Promise<unknown> = Promise.resolve();

  /** Gives the one in use. If the new one does not start, the old one stays. */
  use(key: string, value: Value): Promise<Value> {
    return this.change(async () => {
      const earlier = this.present;
      if (earlier?.key === key) return earlier.value;
      await value.start();
      this.present = { key, value };
      await earlier?.value.stop();
      return value;
    });
  }

  stop(): Promise<void> {
    return this.change(async () => {
      const { present } = this;
      this.present = undefined;
      await present?.value.stop();
    });
  }

  private change<Result>(work: () => Promise<Result>): Promise<Result> {
    const done = this.changes.then(work);
    this.changes = done.catch(() => {});
    return done;
  }
}
