// The public API as built-in skills import it. `index.ts` is the same for everyone else.

import { readPath } from './cascade/read-path.js';
import {
  ctxCwd,
  ctxPaths,
  ctxSkill,
  ctxTarget,
  findSkill,
  listSkills,
  matchesPattern,
  registerSkill,
  validatorOf,
} from './context/helpers.js';
import { type Engine, Host } from './context/host.js';
import { defineSlot } from './context/slots.js';
import { suppliedSkills } from './context/supplies.js';
import { html } from './core/html.js';
import { SkillError } from './core/skill-error.js';
import { toText } from './core/to-text.js';
import { AuthoredError } from './modules/authored.js';
import { openRuntime } from './runtime.js';
import type { Frontmatter, Runtime, RuntimeOptions } from './types.js';

export {
  AuthoredError,
  ctxCwd,
  ctxPaths,
  ctxSkill,
  ctxTarget,
  defineSlot,
  findSkill,
  html,
  listSkills,
  matchesPattern,
  readPath,
  registerSkill,
  SkillError,
  toText,
  validatorOf,
};

/**
 * Opens the project that contains `cwd`. Two runtimes share nothing.
 * @example
 * const runtime = await createRuntime({ cwd });
 * const result = await runtime.invoke('add', { a: 2, b: 3 });
 * await runtime.close();
 */
export async function createRuntime(options: RuntimeOptions = {}): Promise<Runtime> {
  const { cwd = process.cwd(), env = process.env, config = {} } = options;
  const host = new Host(cwd, { ...env }, engine);
  return openRuntime(host, config);
}

/**
 * Has the editor check a module's frontmatter. The runtime still reads it without running the
 * module.
 * @example export const frontmatter = defineSkill({ name: 'add', description: 'Add two numbers' });
 */
export function defineSkill<const Header extends Frontmatter>(frontmatter: Header): Header {
  return frontmatter;
}

/** A host is handed these parts, since importing them would make a cycle of imports. */
export const engine: Engine = {
  api: {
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
    SkillError: AuthoredError,
    toText,
    validatorOf,
  },
  supply: suppliedSkills,
};
