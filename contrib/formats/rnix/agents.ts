import { dirname, join } from 'node:path';
import type { SourceFile } from 'agent-apps';
import { Faults } from '../shared/faults.js';
import { type Data, isMap, toList, toText } from '../shared/values.js';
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
  return toList(value).map(toText);
}

/** Looks in the `.rnix` of the source's folder, and then in that of each folder above it. */
function find(
  source: SourceFile,
  kind: string,
  name: string,
  fileName: string,
): SourceFile | undefined {
  if (!/^\w[\w.-]*$/.test(name)) return undefined;
  for (let folder = dirname(source.path); ; folder = dirname(folder)) {
    const file = source.read(join(folder, '.rnix', kind, name, fileName));
    if (file || folder === dirname(folder)) return file;
  }
}

function readSettings(text: string, file: SourceFile): Data {
  const faults = new Faults();
  const value = readYaml(text, faults).value ?? {};
  if (faults.errors === 0 && isMap(value)) return value;
  const { line = 1, message = 'it is not a map' } = faults.all[0] ?? {};
  throw new LoadError(`${file.path}:${line} cannot be read: ${message}`);
}

/** `undefined` if there is no such agent. */
export function loadAgent(name: string, source: SourceFile): Agent | undefined {
  const file = find(source, 'agents', name, 'agent.yaml');
  if (!file) return undefined;
  const settings = readSettings(file.text, file);
  const instructions = file.read('instructions.md')?.text.trim();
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
  return listOf(names).map((name) => loadSkill(name, source));
}

function loadSkill(name: string, source: SourceFile): RnixSkill {
  const file = find(source, 'skills', name, 'SKILL.md');
  if (!file) throw new LoadError(`There is no skill at .rnix/skills/${name}/SKILL.md`);
  const [fencedHeader = '', header = ''] =
    /^\s*---[ \t]*\n(.*?)^---[ \t]*$/ms.exec(file.text) ?? [];
  const settings = readSettings(quoteDescription(header), file);
  return {
    name,
    description: toText(settings.description),
    body: file.text.slice(fencedHeader.length).trim(),
    tools: listOf(settings['allowed-tools']),
  };
}

/** As in any SKILL.md, a description may have a colon, which YAML accepts only in quotes. */
function quoteDescription(header: string): string {
  const withColon = /^(description: +)([^"'>|\n].*: .*)$/m;
  return header.replace(withColon, (_, key, text) => key + JSON.stringify(text));
}

/** Why an agent that is named cannot be started; `undefined` if it can. */
export function whyUnavailable(name: string, source: SourceFile): string | undefined {
  try {
    if (loadAgent(name, source) || source.hasSkill(name)) return undefined;
    return `There is no agent at .rnix/agents/${name}, and no skill of that name`;
  } catch (error) {
    if (error instanceof LoadError) return error.message;
    throw error;
  }
}
