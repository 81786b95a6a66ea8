import { basename, dirname } from 'node:path';
import { toText } from 'agent-apps';
import { textsOf } from '#core/data';
import { isInside } from '#core/files';
import { isValidName } from '#core/names';
import { parsePattern, splitPatterns, type ToolPattern } from '#core/tool-patterns';
import type { Snapshot } from '#kernel/context/snapshot';
import type { SkillEntry } from '#kernel/discovery/entry';
import { repairYaml } from '#kernel/discovery/yaml';
import { namesSkill } from '../../../pipeline/matching/request.js';
import { headerOf } from '../header-text.js';
import { mayBeMcpTool } from '../links.js';
import type { Findings } from './diagnostics.js';

/** Finds the lines that the runtime reads only after it has repaired them. */
export function checkQuoting(findings: Findings): void {
  if (findings.entry.isModule) return;
  const header = headerOf(findings.text);
  if (!header) return;
  const repairedLines = repairYaml(header.yaml).split('\n');
  for (const [index, line] of header.yaml.split('\n').entries()) {
    const repairedLine = repairedLines[index];
    if (!repairedLine || repairedLine === line) continue;
    const message = 'This is not valid YAML, so other tools will refuse it. skill-format mends it';
    findings.add('unquoted-text', { line: header.firstLine + index }, message);
  }
}

export function checkName(findings: Findings, snapshot: Snapshot): void {
  const { entry } = findings;
  const { name } = entry.header.frontmatter;
  if (name !== undefined && !isValidName(toText(name))) {
    const message = `"${toText(name)}" is not a valid name, so the skill goes by ${entry.name}`;
    findings.add('invalid-name', { key: 'name' }, message);
  }
  const twin = twinOf(entry, snapshot);
  if (twin) {
    const message = `${twin.source} is named ${entry.name} too, and is used in its place`;
    findings.add('duplicate-name', { key: 'name' }, message);
  }
}

/** The skill that shadows this one from the same search folder. From another, it is on purpose. */
function twinOf(entry: SkillEntry, { catalog }: Snapshot): SkillEntry | undefined {
  const isOnSearchPath = catalog.inFile(entry.place.real) === entry;
  // Each folder may have its own main skill.
  if (!isOnSearchPath || entry.name === 'main') return undefined;
  const active = catalog.inPlaceOf(entry);
  if (active === entry) return undefined;
  const shareFolder = catalog.path.own.some(
    (folder) => liesIn(folder, active) && liesIn(folder, entry),
  );
  return shareFolder ? active : undefined;
}

function liesIn(folder: { path: string; flat?: boolean }, { source }: SkillEntry): boolean {
  return folder.flat ? dirname(source) === folder.path : isInside(folder.path, source);
}

/** Checks the rules of the open format. The skill runs here all the same, but may not elsewhere. */
export function checkPortability(findings: Findings): void {
  const { entry } = findings;
  if (!entry.isPortable) return;
  const { name, description, compatibility } = entry.header.frontmatter;
  const folder = basename(dirname(entry.source));
  const report = (key: string, rule: string): void =>
    findings.add('agent-skills', { key }, `The Agent Skills format ${rule}`);

  if (name === undefined) report('name', 'needs a name');
  else if (name !== folder) report('name', `needs the name of its folder, ${folder}`);
  if (!description) report('description', 'needs a description');
  if (toText(description).length > 1024) {
    report('description', 'allows a description of 1024 characters at most');
  }
  if (toText(compatibility).length > 500) {
    report('compatibility', 'allows a compatibility of 500 characters at most');
  }
}

export function checkTools(findings: Findings, snapshot: Snapshot): void {
  const { entry } = findings;
  // The skills in a skill's own `paths` come onto the search path only when it runs.
  if (entry.metadata.paths) return;
  const allowedTools = textsOf([entry.header.frontmatter['allowed-tools']].flat());
  for (const written of allowedTools.flatMap(splitPatterns)) {
    const patterns = parsePattern(written);
    if (patterns.some((pattern) => matchesAnySkill(pattern, snapshot))) continue;
    if (mayBeMcpTool(written, entry, snapshot)) continue;
    const fault = patterns.length > 0 ? 'matches no skill' : 'cannot be read';
    const message = `${written} in allowed-tools ${fault}, and is skipped`;
    findings.add('unknown-tool', { text: written }, message);
  }
}

/** A service is not a command, so `allowed-tools: web` allows nothing. */
function matchesAnySkill(pattern: ToolPattern, { catalog }: Snapshot): boolean {
  const named = catalog.find(pattern.name);
  if (named && named.role !== 'service') return true;
  return catalog.active().some((skill) => skill.role !== 'service' && namesSkill(pattern, skill));
}
