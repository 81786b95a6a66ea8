// What a provider in another folder may use.
export { type ProviderArgs, type Session, sessionOf } from './session.js';
export type { ToolSpec } from './tool.js';
