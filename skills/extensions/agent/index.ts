// What other extensions may use.
export { type ProviderArgs, type Session, sessionOf } from './session.js';
export { type Take, Tape, tapeKey } from './tape.js';
export { paramsAsTool, type ToolSpec, toolSchema } from './tool.js';
