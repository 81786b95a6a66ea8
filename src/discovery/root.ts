import { ancestorsOf, isInside } from '../core/files.js';
import type { Env } from '../core/home.js';
import { SkillEntry } from './entry.js';
import { readDotenv } from './environment.js';
import type { SkillFiles } from './files.js';
import { declaredFolders, type ProjectFolder } from './search-path.js';

/** Gives a skill whose frontmatter is computed its real header. */
export type Complete = (entry: SkillEntry) => Promise<SkillEntry>;

/** The nearest folder with a main skill, or the outermost whose `paths` reach that one; else the working directory. */
export async function findProject(
  cwd: string,
  env: Env,
  files: SkillFiles,
  complete: Complete,
): Promise<ProjectFolder> {
  const projectAt = async (root: string, main: SkillEntry | undefined): Promise<ProjectFolder> => ({
    root,
    main: main && (await complete(main)),
    env: { ...readDotenv(root, files.watch), ...env },
  });
  let project: ProjectFolder | undefined;
  for (const folder of ancestorsOf(cwd)) {
    const main = files.mainIn(folder);
    if (!main) continue;
    const candidate = await projectAt(folder, main);
    if (!project || reaches(candidate, project.root)) project = candidate;
  }
  if (project) return project;
  const mains = files
    .scan({ path: cwd, origin: 'project', flat: true })
    .skills.filter(({ role }) => role === 'main');
  // Picking one would drop the rules of the other.
  const problem = {
    code: 'INVALID_SKILL' as const,
    line: 1,
    message: `${mains[1]?.source} has role: main too. Keep one, or name one main.skill.md`,
  };
  const [first, second] = mains;
  return projectAt(
    cwd,
    first && second ? new SkillEntry({ ...first.header, problem }, first.place) : first,
  );
}

function reaches(outer: ProjectFolder, inner: string): boolean {
  return declaredFolders(outer).some(({ path, skip }) => {
    if (isInside(inner, path)) return true;
    const way = ancestorsOf(inner).filter((folder) => folder !== path && isInside(path, folder));
    return (
      way.length > 0 &&
      !way.some((folder) => skip?.(folder) || /[\\/](\.[^\\/]+|node_modules)$/.test(folder))
    );
  });
}
