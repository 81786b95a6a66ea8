import { defineSlot, type Slot } from 'agent-apps';
import type { Call } from '#kernel/context/context';

/** What a durable run leaves among the nonlocals of the calls that it makes. */
export interface Bookmark {
  /** The time at which this call was first made, before any restart. */
  firstMade(call: Call): Promise<number>;
}

export const bookmarkSlot: Slot<Bookmark> = defineSlot('agent-apps.bookmark');

/**
 * When a wait of `ms` that starts with this call ends. In a durable run, a restart does not move
 * it.
 */
export async function deadlineOf(call: Call, ms: number): Promise<number> {
  return ((await bookmarkSlot.get(call)?.firstMade(call)) ?? Date.now()) + ms;
}
