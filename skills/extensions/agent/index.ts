// What other extensions may use.

export {
  type FoundConversation,
  readConversation,
  type Said,
  saidIn,
} from './conversation.hook.js';
export { toMcpContent } from './parts.js';
export { portableSchema } from './portable-schema.js';
export type { RecordedMessage, RequestContents } from './request-contents.js';
export { type ProviderArgs, type Session, sessionOf } from './session.js';
export { type Take, Tape, tapeSlot } from './tape.js';
export { paramsAsTool, type ToolSpec, toolSchema } from './tool.js';
