// This skill is not on the public API, because it reports on broken and shadowed skills, which
// `listSkills` leaves out.
import { SkillError } from 'agent-apps';
import { showPath, statOf } from '#core/files';
import { homeFolder } from '#core/home';
import { printable } from '#core/text';
import { formatColumns } from '#kernel/cli/table';
import type { Call } from '#kernel/context/context';
import { invokeStep } from '#kernel/context/invoke';
import type { Snapshot } from '#kernel/context/snapshot';
import { version } from '#kernel/discovery/library';
import type { SearchFolder } from '#kernel/discovery/scan';
import { paint } from '#kernel/log/output';

export const frontmatter = {
  name: 'doctor',
  description: 'Check the set-up: Node, the search path, broken and shadowed skills, and the model',
  metadata: { project: 'optional', params: { type: 'object', additionalProperties: false } },
};

interface Report {
  node: string;
  version: string;
  root: string;
  main: string | null;
  home: string;
  searchPath: FolderReport[];
  problems: string[];
  shadowed: ShadowedSkill[];
  model: ModelReport;
}

interface FolderReport {
  path: string;
  origin: string;
  exists: boolean;
  skills: number;
}

interface ShadowedSkill {
  name: string;
  source: string;
  by: string;
}

interface ModelReport {
  provider?: string;
  id?: string;
  why?: string;
  problem?: string;
  hint?: string;
}

export default async function doctor(ctx: Call): Promise<Report> {
  const { snapshot } = ctx;
  return {
    node: process.version,
    version,
    root: snapshot.root,
    main: snapshot.main?.source ?? null,
    home: homeFolder(ctx.env, ctx.host.cwd),
    searchPath: searchPathOf(snapshot),
    problems: problemsOf(snapshot),
    shadowed: shadowedSkillsOf(snapshot),
    model: await modelOf(ctx),
  };
}

function searchPathOf({ catalog, files }: Snapshot): FolderReport[] {
  const reportOn = (folder: SearchFolder): FolderReport => ({
    path: folder.path,
    origin: folder.origin,
    exists: statOf(folder.path) !== undefined,
    skills: files.scan(folder).skills.length,
  });
  const library = {
    path: 'built in',
    origin: 'library',
    exists: true,
    skills: catalog.library.length,
  };
  return [...catalog.path.own.map(reportOn), library, ...catalog.path.foreign.map(reportOn)];
}

function problemsOf({ catalog, problem }: Snapshot): string[] {
  const ofMainSkill = problem ? [`${problem.where}: ${problem.message}`] : [];
  return [...new Set([...ofMainSkill, ...catalog.warnings()])];
}

function shadowedSkillsOf({ catalog }: Snapshot): ShadowedSkill[] {
  return catalog.all().flatMap((entry) => {
    const replacement = catalog.inPlaceOf(entry);
    // Each folder may have a main skill of its own.
    if (replacement === entry || entry.name === 'main') return [];
    return [{ name: entry.name, source: entry.source, by: replacement.source }];
  });
}

async function modelOf(ctx: Call): Promise<ModelReport> {
  try {
    const resolver = await ctx.snapshot.resolve('model-resolve');
    return (await invokeStep(resolver, {}, ctx)) as ModelReport;
  } catch (error) {
    if (!(error instanceof SkillError)) throw error;
    return { problem: error.message, hint: error.hint };
  }
}

export function display(report: Report, cwd: string): string {
  const folders = report.searchPath.map(({ path, origin, exists, skills }) => [
    origin,
    showPath(path, cwd),
    exists ? skills : 'absent',
  ]);
  const shadowed = report.shadowed.map(
    ({ name, source, by }) => `${name}: ${showPath(by, cwd)} over ${showPath(source, cwd)}`,
  );
  const problems = report.problems.length > 0 ? report.problems : ['None.'];
  return [
    `agent-apps ${report.version} on Node ${report.node}`,
    `Project: ${report.root}${report.main ? '' : ' (no main skill)'}`,
    ...section('Search path', formatColumns(folders)),
    ...section('Shadowed', shadowed),
    ...section('Problems', problems),
    ...section('Model', modelLines(report.model)),
  ].join('\n');
}

function section(title: string, lines: string[]): string[] {
  if (lines.length === 0) return [];
  return ['', paint(1, 'bold', title), ...lines.map((line) => `  ${printable(line)}`)];
}

function modelLines({ provider, id, why, problem, hint = '' }: ModelReport): string[] {
  if (problem) return `${problem}\n${hint}`.trim().split('\n');
  return [`${id ?? 'its own model'} on ${provider}, because ${why}`];
}
