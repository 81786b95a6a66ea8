import { abortError, type Call, onAbort, type Resource } from '#kernel';
import type { ModelSettings } from './settings.js';

interface Gate {
  inside: number;
  waiting: Set<() => void>;
}

const gates: Resource<Map<string, Gate>> = { name: 'model gates', open: () => new Map() };

/** One agent's place within `model.concurrency`, which a runtime's agents on one server share. */
export class Turnstile {
  private gate: Gate | undefined;

  constructor(private readonly call: Call) {}

  async enter({ concurrency, provider, 'base-url': url }: ModelSettings): Promise<void> {
    if (!concurrency || this.gate) return;
    const { host, signal } = this.call;
    const [all, key] = [host.use(gates), `${provider} ${url}`];
    const gate = all.get(key) ?? { inside: 0, waiting: new Set() };
    all.set(key, gate);
    if (gate.inside < concurrency) gate.inside++;
    else {
      await new Promise<void>((resolve, reject) => {
        const admit = (): void => resolve(unlisten());
        gate.waiting.add(admit);
        const unlisten = onAbort(signal, () => gate.waiting.delete(admit) && reject(abortError(signal)));
      });
    }
    this.gate = gate;
  }

  /** Hands the place to whoever has waited longest. */
  leave(): void {
    const { gate } = this;
    this.gate = undefined;
    const [next] = gate?.waiting ?? [];
    if (next && gate?.waiting.delete(next)) next();
    else if (gate) gate.inside--;
  }
}
