import { Host } from './context/host.js';
import { SkillError } from './core/errors.js';
import { html } from './core/html.js';
import { openRuntime } from './runtime.js';
import type { Context, Frontmatter, Runtime, RuntimeOptions } from './types.js';

export { html, SkillError };

/**
 * Opens the project that contains `cwd`. Two runtimes share nothing.
 * @example
 * const runtime = await createRuntime({ cwd });
 * const result = await runtime.invoke('add', { a: 2, b: 3 });
 * await runtime.close();
 */
export async function createRuntime(options: RuntimeOptions = {}): Promise<Runtime> {
  const { cwd = process.cwd(), env = process.env, config = {} } = options;
  return openRuntime(new Host(cwd, { ...env }, api), config);
}

/**
 * Has the editor check a module's frontmatter. The runtime still reads it without running the module.
 * @example export const frontmatter = defineSkill({ name: 'add', description: 'Add two numbers' });
 */
export function defineSkill<const Header extends Frontmatter>(frontmatter: Header): Header {
  return frontmatter;
}

/**
 * The call that a middleware or a directive serves. In any other skill, the context itself.
 * @example const { args } = ctxTarget(ctx);
 */
export function ctxTarget(ctx: Context<unknown>): Context {
  return ctx.target ?? (ctx as Context);
}

/** The package's exports, as the module loader hands them to skills. */
export const api: object = { createRuntime, ctxTarget, defineSkill, html, SkillError };
