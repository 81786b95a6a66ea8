import { defineSlot, type Slot } from 'agent-apps';

/** On the call of `serve`: a few words for the line that says that it is up. */
export const summarySlot: Slot<string> = defineSlot('agent-apps.serve-summary', { scope: 'local' });
