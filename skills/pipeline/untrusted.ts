import type { Caller } from 'agent-apps';

/** What a model or sandboxed code asks for is not trusted. */
export function isUntrusted({ kind }: Caller): boolean {
  return kind === 'model' || kind === 'sandbox';
}
