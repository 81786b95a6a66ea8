import { defineSlot, type Slot } from 'agent-apps';
import type { Rule } from './rules.js';

/**
 * The rules that skills have added, one list a skill. They bind all that such a skill starts, and
 * can only tighten.
 */
export const addedRulesSlot: Slot<Rule[][]> = defineSlot('agent-apps.trust');
/**
 * The rules of the caller's role. They are among the added ones, and also allow what the project's
 * leave open.
 */
export const roleRulesSlot: Slot<Rule[]> = defineSlot('agent-apps.role');
