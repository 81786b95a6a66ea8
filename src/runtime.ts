import { createOverride } from './cascade/overrides.js';
import type { Requester } from './context/context.js';
import type { Host } from './context/host.js';
import { invokeWith } from './context/invoke.js';
import { paced } from './context/pacing.js';
import type { Data } from './core/data.js';
import { abortError } from './core/errors.js';
import type { InvokeOptions, Runtime } from './types.js';

const requester: Requester = { kind: 'code' };

/** Opens a host, and wraps it in the `Runtime` that `createRuntime` returns. */
export async function openRuntime(host: Host, config: Data): Promise<Runtime> {
  for (const [path, value] of Object.entries(config)) {
    host.overrides.push(createOverride(path, value, { typed: false, origin: 'createRuntime' }));
  }
  await host.open();
  // Closing rejects the calls under way, so that it need not wait for a skill that ignores its
  // signal.
  const pendingRejects = new Set<(error: Error) => void>();
  return {
    invoke<Result>(ref: string, args?: object, options?: InvokeOptions): Promise<Result> {
      return new Promise((resolve, reject) => {
        pendingRejects.add(reject);
        paced(invokeWith(ref, args, { host, requester }, options)).then(
          (result) => {
            pendingRejects.delete(reject);
            resolve(result as Result);
          },
          (error) => {
            pendingRejects.delete(reject);
            reject(error);
          },
        );
      });
    },
    async close(): Promise<void> {
      host.abort();
      for (const reject of pendingRejects) reject(abortError(host.signal));
      await host.close();
    },
  };
}
