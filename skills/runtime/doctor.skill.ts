import { SkillError } from 'agent-apps';
import { showPath, statOf } from '#core/files';
import { homeFolder } from '#core/home';
import { formatColumns } from '#kernel/cli/table';
import type { Call } from '#kernel/context/context';
import { invokeStep } from '#kernel/context/invoke';
import { version } from '#kernel/discovery/library';
import { paint, printable } from '#kernel/log/output';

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
  searchPath: { path: string; origin: string; exists: boolean; skills: number }[];
  problems: string[];
  shadowed: { name: string; source: string; by: string }[];
  model: { provider?: string; id?: string; why?: string; problem?: string; hint?: string };
}

export default async function doctor(ctx: Call): Promise<Report> {
  const { catalog, files, root, main, problem } = ctx.snapshot;
  const warnings = catalog.warnings();
  const mainProblem = problem && `${problem.where}: ${problem.message}`;
  const folderOf = (folder: (typeof catalog.path.own)[number]): Report['searchPath'][number] => {
    return {
      path: folder.path,
      origin: folder.origin,
      exists: statOf(folder.path) !== undefined,
      skills: files.scan(folder).skills.length,
    };
  };
  const library = {
    path: 'built in',
    origin: 'library',
    exists: true,
    skills: catalog.library.length,
  };
  return {
    node: process.version,
    version,
    root,
    main: main?.source ?? null,
    home: homeFolder(ctx.env, ctx.host.cwd),
    searchPath: [...catalog.path.own.map(folderOf), library, ...catalog.path.foreign.map(folderOf)],
    problems: [...new Set(mainProblem ? [mainProblem, ...warnings] : warnings)],
    shadowed: catalog
      .all()
      .filter((entry) => catalog.inPlaceOf(entry) !== entry && entry.name !== 'main')
      .map((entry) => ({
        name: entry.name,
        source: entry.source,
        by: catalog.inPlaceOf(entry).source,
      })),
    model: await modelOf(ctx),
  };
}

async function modelOf(ctx: Call): Promise<Report['model']> {
  try {
    return (await invokeStep(
      await ctx.snapshot.resolve('model-resolve'),
      {},
      ctx,
    )) as Report['model'];
  } catch (error) {
    if (!(error instanceof SkillError)) throw error;
    return { problem: error.message, hint: error.hint };
  }
}

export function display(report: Report, cwd: string): string {
  const { provider, id, why, problem, hint = '' } = report.model;
  const section = (title: string, lines: string[]): string[] =>
    lines.length > 0
      ? ['', paint(1, 'bold', title), ...lines.map((line) => `  ${printable(line)}`)]
      : [];
  const folders = report.searchPath.map(({ path, origin, exists, skills }) => [
    origin,
    showPath(path, cwd),
    exists ? skills : 'absent',
  ]);
  return [
    `agent-apps ${report.version} on Node ${report.node}`,
    `Project: ${report.root}${report.main ? '' : ' (no main skill)'}`,
    ...section('Search path', formatColumns(folders)),
    ...section(
      'Shadowed',
      report.shadowed.map(
        ({ name, source, by }) => `${name}: ${showPath(by, cwd)} over ${showPath(source, cwd)}`,
      ),
    ),
    ...section('Problems', report.problems.length > 0 ? report.problems : ['None.']),
    ...section(
      'Model',
      problem
        ? `${problem}\n${hint}`.trim().split('\n')
        : [`${id ?? 'its own model'} on ${provider}, because ${why}`],
    ),
  ].join('\n');
}
