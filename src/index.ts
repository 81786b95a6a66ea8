export { createRuntime, ctxTarget, defineSkill, html, SkillError } from './api.js';
export type { ErrorCode, SkillErrorOptions } from './core/errors.js';
export type { Html } from './core/html.js';
export type { Diagnostic, Expense, Format, Graph, SourceFile } from './formats/types.js';
export type {
  CallEvent,
  Config,
  Context,
  Frontmatter,
  InvokeOptions,
  Log,
  Manager,
  Metadata,
  MiddlewareContext,
  Project,
  Runtime,
  RuntimeOptions,
  Schema,
  Skill,
} from './types.js';
