// What other extensions may use.

export { type Rule, rulesOf } from './rules.js';
export { addedRulesSlot, roleRulesSlot } from './slots.js';
