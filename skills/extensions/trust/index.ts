export type { Rule } from './rules.js';

/** The rules that skills have added, one list a skill. They bind all that such a skill starts, and can only tighten. */
export const addedKey: unique symbol = Symbol.for('agent-apps.trust');
