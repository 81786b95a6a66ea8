import { SkillError } from './skill-error.js';
import { kebabCase } from './text.js';

/**
 * One thing wrong with a value. `path` is empty for the value as a whole.
 * @example const fault: Fault = { path: 'user.name', message: 'is required' };
 */
export interface Fault {
  path: string;
  message: string;
}

/** One indented line a fault. */
export function listFaults(
  faults: Fault[],
  label: (path: string) => string = (path) => path,
): string {
  const lines = faults.map(({ path, message }) =>
    path ? `  ${label(path)} ${message}` : `  ${message}`,
  );
  return lines.join('\n');
}

/** The error for wrong arguments. For someone at the command line, it names them as flags. */
export function invalidArgs(skill: string, faults: Fault[], asFlags: boolean): SkillError {
  const list = listFaults(faults, (path) => (asFlags ? `--${kebabCase(path)}` : path));
  const hint = asFlags ? `Run \`agent-apps ${skill} --help\` to see its arguments.` : undefined;
  return new SkillError('INVALID_ARGS', `Wrong arguments for ${skill}:\n${list}`, {
    hint,
    details: { faults },
  });
}

/**
 * Checks a value. The one that it gives back has any defaults, and the one given is unchanged.
 * @example const { value, faults } = validate({ name: 'Ada' });
 */
export type Validator = <Value>(value: Value) => { value: Value; faults: Fault[] | undefined };
