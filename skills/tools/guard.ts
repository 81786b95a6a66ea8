import { type Context, defineSlot, type Slot } from 'agent-apps';
import { isUntrusted } from '../pipeline/untrusted.js';

/** What `trust` tells a tool, for the parts of a call that only the tool will come to see. */
export interface Guard {
  /** Whether a rule keeps this file from being read, so that a search must pass over it. */
  hides(path: string): boolean;
  /** Whether the owner has named this URL's host in a pattern that allows it. */
  namesHost(url: URL): boolean;
}

export const guardSlot: Slot<Guard> = defineSlot('agent-apps.guard');

const privateName = /^(\.env.*|\.git|\.agent-apps)$/i;

/** Names that a model does not read unless the owner says so. */
export function isPrivateName(name: string): boolean {
  return name.startsWith('.') && privateName.test(name);
}

/** The test of whether a listing or a search must pass over a file or folder. */
export function hiddenFrom(ctx: Context): (path: string, name: string) => boolean {
  const guard = guardSlot.get(ctx);
  const untrusted = isUntrusted(ctx.requester);
  return (path, name) => (untrusted && isPrivateName(name)) || guard?.hides(path) === true;
}
