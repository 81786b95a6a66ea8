import { type Context, defineSlot, type Slot } from 'agent-apps';

/** What a durable run leaves among the nonlocals of the calls that it makes. */
export interface Bookmark {
  /** The time at which this call was first made, before any restart. */
  firstMade(ctx: Context): Promise<number>;
}

export const bookmarkSlot: Slot<Bookmark> = defineSlot('agent-apps.bookmark');

/**
 * When a wait of `ms` that starts with this call ends. In a durable run, a restart does not move
 * it.
 */
export async function deadlineOf(ctx: Context, ms: number): Promise<number> {
  const firstMade = await bookmarkSlot.get(ctx)?.firstMade(ctx);
  return (firstMade ?? Date.now()) + ms;
}
