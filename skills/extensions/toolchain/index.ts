// What other extensions may use.
export type { Diagnostic } from './check/diagnostics.js';
export { checkDraft } from './check/draft.js';
export type { Stats } from './compile/skill-stats.skill.js';
export { type Graph, type Layout, layOut } from './inspect/layout.js';
