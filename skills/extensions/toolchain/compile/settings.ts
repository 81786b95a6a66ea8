import { type Data, isMap } from '#core/data';
import { invalidSkill, type SkillEntry } from '#kernel/discovery/entry';

interface CompileSettings {
  stale: 'warn' | 'error';
  /** The share of calls that are also put to the model. */
  audit: number;
  /** The number of runs after which a server compiles the skill. */
  auto?: number;
}

/** Reads the `compile` key. No schema checks it, as a compiled call must not wait for ajv. */
export function compileSettings(setting: unknown, { source }: SkillEntry): CompileSettings {
  const { stale = 'warn', audit = 0, auto, ...others }: Data = isMap(setting) ? setting : {};
  const invalid = (message: string): Error => invalidSkill(source, 'compile', message);

  const otherKeys = Object.keys(others);
  if (otherKeys.length > 0) {
    throw invalid(`compile takes stale, audit and auto, and not ${otherKeys}`);
  }
  if (stale !== 'warn' && stale !== 'error') throw invalid('compile.stale must be warn or error');

  const share = Number(audit);
  const isShare = share >= 0 && share <= 1;
  if (!isShare) throw invalid('compile.audit must be a share from 0 to 1');
  if (auto === undefined) return { stale, audit: share };

  const runs = Number(auto);
  if (!Number.isInteger(runs) || runs <= 0) throw invalid('compile.auto must be a number of runs');
  return { stale, audit: share, auto: runs };
}
