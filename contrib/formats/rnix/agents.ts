import { dirname, join } from 'node:path';
import type { SourceFile } from 'agent-apps';
import { Faults } from '../shared/faults.js';
import { type Data, field, isMap, toText } from '../shared/values.js';
import { readYaml } from './yaml.js';

export interface RnixSkill {
  name: string;
  description: string;
  body: string;
  tools: string[];
}

export interface Agent {
  /** Its `agent.yaml`. */
  settings: Data;
  instructions: string;
  skills: RnixSkill[];
  deferred: RnixSkill[];
}

/** An agent or a skill cannot be loaded. */
export class LoadError extends Error {}

export function listOf(value: unknown): string[] {
  return [value ?? []].flat().map(toText);
}

/** In the `.rnix` of the file's folder, or of the nearest one above it. */
function find(
  source: SourceFile,
  kind: string,
  name: string,
  file: string,
): SourceFile | undefined {
  for (let folder = dirname(source.path); /^\w[\w.-]*$/.test(name); folder = dirname(folder)) {
    const found = source.read(join(folder, '.rnix', kind, name, file));
    if (found || folder === dirname(folder)) return found;
  }
  return undefined;
}

function mapIn(text: string, file: SourceFile): Data {
  const faults = new Faults();
  const value = readYaml(text, faults).value ?? {};
  if (faults.errors === 0 && isMap(value)) return value;
  throw new LoadError(
    `${file.path}:${faults.all[0]?.line ?? 1} cannot be read: ${faults.all[0]?.message ?? 'it is not a map'}`,
  );
}

/** `undefined` if there is no such agent. */
export function loadAgent(name: string, source: SourceFile): Agent | undefined {
  const file = find(source, 'agents', name, 'agent.yaml');
  if (!file) return undefined;
  const [settings, instructions] = [
    mapIn(file.text, file),
    file.read('instructions.md')?.text.trim(),
  ];
  if (!settings.name) throw new LoadError(`${file.path} has no name`);
  if (instructions === undefined) throw new LoadError(`The agent ${name} has no instructions.md`);
  return {
    settings,
    instructions,
    skills: loadSkills(settings.skills, source),
    deferred: loadSkills(settings.deferred_skills, source),
  };
}

export function loadSkills(names: unknown, source: SourceFile): RnixSkill[] {
  return listOf(names).map((name) => {
    const file = find(source, 'skills', name, 'SKILL.md');
    if (!file) throw new LoadError(`There is no skill at .rnix/skills/${name}/SKILL.md`);
    const [whole = '', header = ''] = /^\s*---[ \t]*\n(.*?)^---[ \t]*$/ms.exec(file.text) ?? [];
    // As in any SKILL.md, a description may have a colon that YAML would stumble on.
    const settings = mapIn(
      header.replace(
        /^(description: +)([^"'>|\n].*: .*)$/m,
        (_, key, text) => key + JSON.stringify(text),
      ),
      file,
    );
    return {
      name,
      description: toText(settings.description),
      body: file.text.slice(whole.length).trim(),
      tools: listOf(field(settings, 'allowed-tools')),
    };
  });
}

/** Why an agent that is named cannot be started; `undefined` if it can. */
export function whyNot(name: string, source: SourceFile): string | undefined {
  try {
    return loadAgent(name, source) || source.hasSkill(name)
      ? undefined
      : `There is no agent at .rnix/agents/${name}, and no skill of that name`;
  } catch (error) {
    if (error instanceof LoadError) return error.message;
    throw error;
  }
}
