import { ancestorsOf, isInside } from '../core/files.js';
import type { Env } from '../core/home.js';
import type { OnDoubt } from '../core/text.js';
import { SkillEntry } from './entry.js';
import { readDotenv } from './environment.js';
import type { SkillFiles } from './files.js';
import type { Problem } from './header.js';
import { declaredFolders, type ProjectFolder } from './search-path.js';

/** Gives a skill whose frontmatter is computed its real header. */
type Complete = (entry: SkillEntry) => Promise<SkillEntry>;

/**
 * The nearest folder with a main skill, or the outermost whose `paths` reach that one; else the
 * working directory.
 */
export async function findProject(
  cwd: string,
  env: Env,
  files: SkillFiles,
  complete: Complete,
  onDoubt: OnDoubt,
): Promise<ProjectFolder> {
  const projectAt = async (root: string, main: SkillEntry | undefined): Promise<ProjectFolder> => ({
    root,
    main: main && (await complete(main)),
    env: { ...readDotenv(root, files.watch, onDoubt), ...env },
  });
  let project: ProjectFolder | undefined;
  for (const folder of ancestorsOf(cwd)) {
    const main = files.mainIn(folder);
    if (!main) continue;
    const candidate = await projectAt(folder, main);
    if (!project || reaches(candidate, project.root)) project = candidate;
  }
  return project ?? projectAt(cwd, mainByRole(cwd, files));
}

/** The skill in a folder that has `role: main` under another name than `main`. */
function mainByRole(folder: string, files: SkillFiles): SkillEntry | undefined {
  const { skills } = files.scan({ path: folder, origin: 'project', flat: true });
  const [first, second] = skills.filter(({ role }) => role === 'main');
  if (!first || !second) return first;
  // Two are a fault, since picking one would drop the rules of the other.
  const problem: Problem = {
    code: 'INVALID_SKILL',
    line: 1,
    message: `${second.source} has role: main too. Keep one, or name one main.skill.md`,
  };
  return new SkillEntry({ ...first.header, problem }, first.place);
}

/** Whether one of a project's `paths` lies within a folder, or a scan of one would come to it. */
function reaches(outer: ProjectFolder, inner: string): boolean {
  return declaredFolders(outer).some(({ path, skip }) => {
    if (isInside(inner, path)) return true;
    const foldersBetween = ancestorsOf(inner).filter(
      (folder) => folder !== path && isInside(path, folder),
    );
    const isSkipped = (folder: string): boolean => skip?.(folder) || isNeverScanned(folder);
    return foldersBetween.length > 0 && !foldersBetween.some(isSkipped);
  });
}

function isNeverScanned(folder: string): boolean {
  return /[\\/](\.[^\\/]+|node_modules)$/.test(folder);
}
