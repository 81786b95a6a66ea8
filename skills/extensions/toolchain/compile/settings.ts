import { type Data, isMap } from '#core/data';
import { invalidSkill, type SkillEntry } from '#kernel/discovery/entry';

export interface CompileSettings {
  stale: 'warn' | 'error';
  audit: number;
  auto?: number;
}

/** The `compile` key. It is checked by hand, since a compiled call must not wait for a validator. */
export function compileSettings(setting: unknown, { source }: SkillEntry): CompileSettings {
  const { stale = 'warn', audit = 0, auto, ...unknown }: Data = isMap(setting) ? setting : {};
  const [share, runs] = [Number(audit), auto === undefined ? undefined : Number(auto)];
  const faults: [boolean, string][] = [
    [
      Object.keys(unknown).length > 0,
      `compile takes stale, audit and auto, and not ${Object.keys(unknown)}`,
    ],
    [stale !== 'warn' && stale !== 'error', 'compile.stale must be warn or error'],
    [!(share >= 0 && share <= 1), 'compile.audit must be a share from 0 to 1'],
    [
      runs !== undefined && !(Number.isInteger(runs) && runs > 0),
      'compile.auto must be a number of runs',
    ],
  ];
  const fault = faults.find(([holds]) => holds)?.[1];
  if (fault) throw invalidSkill(source, 'compile', fault);
  return { stale: stale as CompileSettings['stale'], audit: share, auto: runs };
}
