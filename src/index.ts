import { AuthoredError } from './api.js';

export {
  createRuntime,
  ctxCwd,
  ctxPaths,
  ctxSkill,
  ctxTarget,
  defineSkill,
  defineSlot,
  findSkill,
  html,
  listSkills,
  matchesPattern,
  readPath,
  registerSkill,
  toText,
  validatorOf,
} from './api.js';
export type { Slot, SlotOptions } from './context/slots.js';
export type { Schema } from './core/data.js';
export type { Fault, Validator } from './core/faults.js';
export type { Html } from './core/html.js';
export type { ErrorCode, SkillErrorOptions } from './core/skill-error.js';
export type { Diagnostic, Expense, Format, Graph, SourceFile } from './formats/types.js';
export type { ProviderAgent, ProviderArgs, ProviderTool } from './providers.js';
export type { ApplyEdit, PrepareEdit, ServiceContext } from './services.js';
export type {
  CallEvent,
  Caller,
  Config,
  Context,
  Demand,
  DirectiveArgs,
  DispatchOptions,
  Frontmatter,
  Gateway,
  InvokeOptions,
  Log,
  Manager,
  Metadata,
  MiddlewareContext,
  Project,
  Question,
  Runtime,
  RuntimeOptions,
  Skill,
  SkillDefinition,
  SkillInfo,
} from './types.js';

/**
 * Every failure of a call.
 * @example throw new SkillError('FAILED', '2 links are broken', { result: broken });
 */
export const SkillError: typeof AuthoredError = AuthoredError;
export type SkillError = InstanceType<typeof AuthoredError>;
