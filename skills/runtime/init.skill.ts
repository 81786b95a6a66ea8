import fs from 'node:fs';
import { basename, dirname, join, resolve } from 'node:path';
import { type Context, ctxCwd, SkillError } from 'agent-apps';
import { codeOf, messageOf } from '#core/errors';
import { showPath, statOf } from '#core/files';
import { toValidName } from '#core/names';
import { truncate } from '#core/text';
import { starterFiles } from './starter.js';

export const frontmatter = {
  name: 'init',
  description: 'Start a project, with one code skill and one markdown skill',
  metadata: {
    project: 'optional',
    params: {
      type: 'object',
      properties: { dir: { type: 'string', default: '.', description: 'Where to start it' } },
      additionalProperties: false,
      'x-positional': ['dir'],
    },
  },
};

const mainModules = ['main.skill.ts', 'main.skill.js', 'main.skill.mjs'];
/** A name has at most 64 characters, and this leaves room for `-app`. */
const maxStemLength = 59;

export default function init(ctx: Context, { dir = '.' }: { dir?: string }): string {
  const cwd = ctxCwd(ctx);
  const folder = resolve(cwd, dir);
  const hasMainModule = mainModules.some((name) => statOf(join(folder, name))?.isFile());
  const lines: string[] = [];
  for (const [name, content] of Object.entries(starterFiles(projectNameFor(folder)))) {
    const file = join(folder, name);
    // A new main.skill.md would take the place of a main skill that is a module.
    const wouldReplaceMain = hasMainModule && name === 'main.skill.md';
    const created = wouldReplaceMain ? false : create(file, content);
    lines.push(`${created ? 'created' : 'kept   '} ${showPath(file, cwd)}`);
  }
  if (!ignoresDotenv(folder)) lines.push('Add .env to your .gitignore before you put a key in it.');

  lines.push('', 'Next:');
  if (folder !== cwd) lines.push(`  cd ${dir}`);
  lines.push('  agent-apps hello --name World', '  agent-apps summarize --help');
  return lines.join('\n');
}

/**
 * The main skill is a skill too. Named plainly after a folder called `hello` or `agent`, it would
 * shadow another.
 */
function projectNameFor(folder: string): string {
  const stem = truncate(basename(folder), maxStemLength);
  return toValidName(`${stem}-app`).replace(/-app-app$/, '-app');
}

function ignoresDotenv(folder: string): boolean {
  const gitignore = fs.readFileSync(join(folder, '.gitignore'), 'utf8');
  return /^\/?\.env\*?\s*$/m.test(gitignore);
}

/** False if the file is there already. */
function create(file: string, content: string): boolean {
  try {
    fs.mkdirSync(dirname(file), { recursive: true });
    fs.writeFileSync(file, content, { flag: 'wx' });
    return true;
  } catch (cause) {
    if (codeOf(cause) === 'EEXIST' && fs.statSync(dirname(file)).isDirectory()) return false;
    throw new SkillError('FAILED', `${file} cannot be written: ${messageOf(cause)}`, { cause });
  }
}
