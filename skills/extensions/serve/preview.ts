import type { Host } from '#kernel/context/host';
import type { Snapshot } from '#kernel/context/snapshot';

export interface Preview {
  host: Host;
  /** From now on `host` answers as the real one does. */
  end(): void;
}

/**
 * The runtime as it would be with a snapshot in use. Calls wait while an edit is being judged, so a
 * service that looked up or called a skill through the real runtime would wait for itself.
 */
export function previewOf(host: Host, snapshot: Snapshot): Preview {
  let overrides: Partial<Host> = {
    snapshot,
    checkFresh: () => true,
    refresh: async () => snapshot,
  };
  const get = (_: Host, key: keyof Host): unknown => {
    const member = overrides[key] ?? host[key];
    return typeof member === 'function' ? member.bind(host) : member;
  };
  return {
    host: new Proxy(host, { get }),
    end() {
      overrides = {};
    },
  };
}
