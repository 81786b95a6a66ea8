// A project that a model has written, and that nobody has read yet.
import fs from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join, relative } from 'node:path';
import { isInside, realPath } from '#core/files';
import { engine } from '#kernel/api';
import type { Call } from '#kernel/context/context';
import { Host } from '#kernel/context/host';
import { Snapshot } from '#kernel/context/snapshot';
import { checkSkills } from '../check/check.js';

export interface DraftFile {
  path: string;
  content: string;
}

/** A relative path of a text file. No part may be hidden, which rules out `.env`, `.git`, `..`. */
const plainPath = /^(\w[\w.-]*\/){0,6}\w[\w.-]*\.(md|js|mjs|ts|txt|csv|json|yaml|yml)$/;
const reservedFolder = /(^|\/)(node_modules|workspace)\//;

/** The reasons why these files should not be written into `folder`. None of them is run. */
export async function checkProjectDraft(
  files: DraftFile[],
  folder: string,
  ctx: Call,
): Promise<string[]> {
  // The paths come first, since checking the skills means writing the files somewhere.
  const faults = pathFaults(files, folder);
  return faults.length > 0 ? faults : skillFaults(files, ctx);
}

/** Writes all of the files, or leaves none of them. */
export function writeAll(files: DraftFile[], folder: string): string[] {
  const written: string[] = [];
  try {
    for (const { path, content } of files) {
      const file = join(folder, path);
      fs.mkdirSync(dirname(file), { recursive: true });
      fs.writeFileSync(file, content, { flag: 'wx' });
      written.push(file);
    }
    return written;
  } catch (error) {
    for (const file of written) fs.rmSync(file);
    throw error;
  }
}

function pathFaults(files: DraftFile[], folder: string): string[] {
  const paths = files.map(({ path }) => path);
  return paths.flatMap((path, index) => {
    const file = join(folder, path);
    if (!isAllowedPath(path) || !isInside(folder, realPath(file))) {
      return `${path}: a project's files must have plain relative paths`;
    }
    const earlierPaths = paths.slice(0, index);
    if (earlierPaths.some((earlier) => earlier === path || earlier.startsWith(`${path}/`))) {
      return `${path}: it is given twice`;
    }
    if (fs.lstatSync(file, { throwIfNoEntry: false })) {
      return `${path}: that file exists, and is not overwritten`;
    }
    return [];
  });
}

function isAllowedPath(path: string): boolean {
  if (path === '.gitignore') return true;
  return plainPath.test(path) && !reservedFolder.test(path);
}

async function skillFaults(files: DraftFile[], ctx: Call): Promise<string[]> {
  const scratch = realPath(fs.mkdtempSync(join(tmpdir(), 'agent-apps-')));
  try {
    writeAll(files, scratch);
    return await checkProjectIn(scratch, ctx);
  } finally {
    // The index of skills saves itself in a microtask, which must run before its folder goes.
    await Promise.resolve();
    fs.rmSync(scratch, { recursive: true, force: true });
  }
}

/** Checks a project in a runtime of its own, which runs no code and has no personal skills. */
async function checkProjectIn(root: string, ctx: Call): Promise<string[]> {
  const env = { AGENT_APPS_HOME: join(root, '.agent-apps'), HOME: root };
  const host = new Host(root, env, engine, { runsCode: false });
  host.logger.settings = { ...ctx.host.logger.settings, level: 'silent' };
  const snapshot = await Snapshot.open(host);
  const skills = snapshot.catalog.all().filter(({ origin }) => origin === 'project');
  if (skills.every(({ role }) => role === 'main')) return ['The project has no skill in skills/.'];

  const faults = skills
    .filter(({ header }) => header.computed)
    .map(({ source }) => `${relative(root, source)}: frontmatter must be a literal`);
  for (const { severity, file, line, message } of await checkSkills(skills, snapshot, host)) {
    if (severity !== 'error') continue;
    faults.push(`${relative(root, file)}:${line}: ${message.replaceAll(root, '.')}`);
  }
  return faults;
}
