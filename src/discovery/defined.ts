import { isValidName } from '../core/names.js';
import { SkillError } from '../core/skill-error.js';
import type { SkillDefinition } from '../types.js';
import { type Origin, SkillEntry } from './entry.js';
import { descriptionOf } from './header.js';

/** A function with a header, as a skill like any other. */
export function definedSkill(definition: SkillDefinition, origin: Origin): SkillEntry {
  const { frontmatter, run, source = 'inline' } = definition;
  const name = frontmatter?.name;
  if (typeof name !== 'string' || !isValidName(name) || typeof run !== 'function') {
    const message = `A skill's definition needs a function as run, and a valid frontmatter.name, not "${name}"`;
    throw new SkillError('INVALID_ARGS', message, {
      hint: 'Use lowercase letters, digits and single hyphens.',
    });
  }
  const header = { name, description: descriptionOf(frontmatter) ?? '', frontmatter };
  const load = async (): Promise<{ default: unknown }> => ({ default: run });
  const real = definition.source ?? `${source}:${name}`;
  return new SkillEntry(header, { origin, source, real, stamp: 0, load });
}
