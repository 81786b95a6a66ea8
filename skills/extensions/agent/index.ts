// What other extensions may use.

export { toMcpContent } from './parts.js';
export { portableSchema } from './portable-schema.js';
export { type ProviderArgs, type Session, sessionOf } from './session.js';
export { type Take, Tape, tapeSlot } from './tape.js';
export { paramsAsTool, type ToolSpec, toolSchema } from './tool.js';
