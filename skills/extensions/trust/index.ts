export { type Rule, rulesOf } from './rules.js';

/** The rules that skills have added, one list a skill. They bind all that such a skill starts, and can only tighten. */
export const addedKey: unique symbol = Symbol.for('agent-apps.trust');
/** The rules of the caller's role. They are among the added ones, and also allow what the project's leave open. */
export const roleKey: unique symbol = Symbol.for('agent-apps.role');
