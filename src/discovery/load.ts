import type { Data } from '../core/data.js';
import { SkillError } from '../core/skill-error.js';
import { failingOnExit } from '../modules/exit.js';
import { toFailure } from '../modules/failure.js';
import type { ModuleLoader } from '../modules/loader.js';
import { SkillEntry, type SkillFunction } from './entry.js';
import { acceptFrontmatter, descriptionOf, type Header } from './header.js';
import { problemOf } from './read.js';

/** The one place where a skill's code is run for the first time. */
export async function importSkill(entry: SkillEntry, modules: ModuleLoader): Promise<Data> {
  entry.assertUsable();
  const { load, real, inline } = (entry.standsFor ?? entry).place;
  try {
    if (load) return await load();
    return await modules.load(real, inline?.text);
  } catch (thrown) {
    throw loadFailure(thrown, entry, modules);
  }
}

type Named = Pick<SkillEntry, 'name' | 'source'>;

/** What a module threw while it was being imported, as a fault of its skill. */
export function loadFailure(thrown: unknown, skill: Named, modules: ModuleLoader): SkillError {
  const error = toFailure(thrown, modules, { code: 'INVALID_SKILL' });
  if (error !== thrown) error.message = `${skill.name} could not be loaded: ${error.message}`;
  error.where ??= skill.source;
  return error;
}

/** A further export of a module. A wrapper that lacks it has that of the skill which it wraps. */
export async function importExport(
  entry: SkillEntry,
  name: string,
  modules: ModuleLoader,
): Promise<unknown> {
  const exports = entry.isModule ? await importSkill(entry, modules) : {};
  return exports[name] ?? (entry.wrapped && importExport(entry.wrapped, name, modules));
}

/** A module's default export. */
export async function loadFunction(
  entry: SkillEntry,
  modules: ModuleLoader,
): Promise<SkillFunction> {
  if (entry.run) return entry.run;
  const run = (await importSkill(entry, modules)).default;
  if (typeof run !== 'function') throw missingFunction(entry);
  const { real, inline } = entry.place;
  const texts = inline ? [inline.text] : modules.textsBehind(real);
  entry.run = failingOnExit(run as SkillFunction, texts);
  return entry.run;
}

export function missingFunction({ name, source }: Named): SkillError {
  const hint = 'Write: export default async function (ctx, args) { … }';
  return new SkillError('INVALID_SKILL', `${name} has no function as its default export`, {
    where: `${source}:1`,
    hint,
  });
}

const completed = new WeakMap<SkillEntry, Promise<SkillEntry>>();

/**
 * The skill with its real header: the same one, unless its frontmatter is computed and it has to be
 * imported.
 */
export function completeSkill(entry: SkillEntry, modules: ModuleLoader): Promise<SkillEntry> {
  if (!entry.header.computed) return Promise.resolve(entry);
  const complete =
    completed.get(entry) ??
    importSkill(entry, modules).then((exports) => withHeader(entry, exports));
  completed.set(entry, complete);
  return complete;
}

function withHeader(listed: SkillEntry, exports: Data): SkillEntry {
  const { name, place } = listed;
  const { callsSuper } = listed.header;
  const header: Header = { name, description: '', frontmatter: {} };
  if (callsSuper) header.callsSuper = callsSuper;
  try {
    header.frontmatter = acceptFrontmatter(exports.frontmatter ?? {}, () => 1);
    header.description = descriptionOf(header.frontmatter) ?? '';
  } catch (error) {
    header.problem = problemOf(error);
  }
  const complete = new SkillEntry(header, place);
  complete.path = listed.path;
  return complete;
}
