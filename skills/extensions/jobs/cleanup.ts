import { defineSlot, type Slot } from 'agent-apps';

/**
 * What is to be removed once the end of a job or a slot has been stored. Until then a crash has the
 * task run again, and it would need those things.
 */
export class Cleanup {
  private readonly removals: (() => Promise<void>)[] = [];

  add(removal: () => Promise<void>): void {
    this.removals.push(removal);
  }

  /** A failure is only reported, since the journal's retention removes what is left. */
  async run(report: (error: unknown) => void): Promise<void> {
    for (const removal of this.removals.splice(0)) await removal().catch(report);
  }

  get isEmpty(): boolean {
    return this.removals.length === 0;
  }
}

export const cleanupSlot: Slot<Cleanup> = defineSlot('agent-apps.cleanup');
