// What a skill can ask about its call and about the search path.
import type { Data } from '../core/data.js';
import type { Validator } from '../core/faults.js';
import { SkillError } from '../core/skill-error.js';
import { parsePattern } from '../core/tool-patterns.js';
import { definedSkill } from '../discovery/defined.js';
import type { SkillEntry } from '../discovery/entry.js';
import { matchesGlob } from '../discovery/glob.js';
import type { Context, Skill, SkillDefinition, SkillInfo } from '../types.js';
import { type AnyContext, Call, Step } from './context.js';
import { paced } from './pacing.js';

/**
 * The call that a middleware or a directive serves. In any other skill, the context itself.
 * @example const { args } = ctxTarget(ctx);
 */
export function ctxTarget(ctx: Context<unknown>): Context {
  return ctx.target ?? (ctx as Context);
}

/**
 * The working directory of a call, from which a relative path in its arguments starts.
 * @example const file = resolve(ctxCwd(ctx), args.path);
 */
export function ctxCwd(ctx: Context<unknown>): string {
  // Reading `ctx.config` would make this call's own copy of every setting.
  return isReal(ctx) ? ctx.call.cwd : ctx.config.cwd;
}

/**
 * The folders on the search path, in order. Some may not exist, and the built-ins are in none.
 * @example const [firstFolder] = ctxPaths(ctx);
 */
export function ctxPaths(ctx: Context<unknown>): string[] {
  const { own, foreign } = realContext(ctx, 'ctxPaths').call.snapshot.catalog.path;
  return [...own, ...foreign].map(({ path }) => path);
}

/**
 * The skill that a context belongs to, with its folder and its whole header.
 * @example const template = join(ctxSkill(ctx).folder, 'letter.txt');
 */
export function ctxSkill(ctx: Context<unknown>): SkillInfo {
  return infoOf(realContext(ctx, 'ctxSkill').entry);
}

/**
 * The skill that `ctx.manager.invoke(ref)` would call, or `undefined`. A broken one rejects.
 * @example if (await findSkill(ctx, 'notify')) await ctx.manager.invoke('notify', { text });
 */
export async function findSkill(
  ctx: Context<unknown>,
  ref: string,
): Promise<SkillInfo | undefined> {
  const { call, entry, host } = realContext(ctx, 'findSkill');
  const snapshot = await paced(host.refresh());
  const scoped = call.scope?.find(({ name }) => name === ref);
  try {
    if (scoped) return infoOf(await snapshot.complete(scoped));
    return infoOf(await snapshot.resolve(ref, entry, call));
  } catch (error) {
    if (error instanceof SkillError && error.code === 'NOT_FOUND') return undefined;
    throw error;
  }
}

/**
 * The skills that their names reach, hidden ones included, in the order of the search path.
 * @example const tools = (await listSkills(ctx)).filter((skill) => matchesPattern('#tool', skill));
 */
export async function listSkills(ctx: Context<unknown>): Promise<SkillInfo[]> {
  const { call, host } = realContext(ctx, 'listSkills');
  const snapshot = await paced(host.refresh());
  const inFiles = await snapshot.described(snapshot.catalog.active());
  const supplied = await snapshot.supplied(['*'], call);
  const skills = [...(call.scope ?? []), ...inFiles, ...supplied];
  return skills.filter(({ header }) => !header.problem).map(infoOf);
}

/**
 * Puts a function at the front of the search path as a skill, until the runtime closes.
 * @example await registerSkill(ctx, { frontmatter: { name: 'ping' }, run: () => 'pong' });
 */
export async function registerSkill(
  ctx: Context<unknown>,
  definition: SkillDefinition,
): Promise<void> {
  const { entry, host } = realContext(ctx, 'registerSkill');
  // Another author's code gains no rights by registering a skill.
  const origin = entry.isForeign ? entry.origin : 'registered';
  await paced(host.register(definedSkill(definition, origin)));
}

/**
 * Whether a pattern, as `allowed-tools` writes one, names a skill. Globs of arguments play no part.
 * @example matchesPattern('file-*', ctx.target.skill);
 */
export function matchesPattern(pattern: string, skill: Pick<Skill, 'name' | 'metadata'>): boolean {
  const tags = [skill.metadata.tags].flat();
  return parsePattern(pattern).some(({ name }) =>
    name.startsWith('#') ? tags.includes(name.slice(1)) : matchesGlob(name, skill.name),
  );
}

/**
 * The validator of a call's `params` or `returns`, if it has that schema. Only `params` has
 * defaults.
 * @example const { value, faults } = validatorOf(ctx.target, 'params')?.(ctx.target.args) ?? {};
 */
export function validatorOf(
  ctx: Context<unknown>,
  key: 'params' | 'returns',
): Validator | undefined {
  return realContext(ctx, 'validatorOf').call.validator(key);
}

function infoOf(entry: SkillEntry): SkillInfo {
  const frontmatter: Data = entry.header.frontmatter;
  return { ...entry.skill, folder: entry.folder, origin: entry.origin, frontmatter };
}

function isReal(ctx: Context<unknown>): ctx is AnyContext {
  return ctx instanceof Call || ctx instanceof Step;
}

function realContext(ctx: Context<unknown>, helper: string): AnyContext {
  if (isReal(ctx)) return ctx;
  const message = `${helper} takes the context of a real call first`;
  const hint = 'A mock context has no search path. Test this skill through createRuntime.';
  throw new SkillError('INVALID_ARGS', message, { hint });
}
