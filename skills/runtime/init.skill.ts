import fs from 'node:fs';
import { basename, dirname, join, resolve } from 'node:path';
import { SkillError } from 'agent-apps';
import { codeOf, messageOf } from '#core/errors';
import { showPath } from '#core/files';
import { toValidName } from '#core/names';
import type { Call } from '#kernel/context/context';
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

export default function init(ctx: Call, { dir = '.' }: { dir?: string }): string {
  const folder = resolve(ctx.cwd, dir);
  // The main skill is a skill too. Named plainly after a folder called `hello` or `agent`, it would
  // shadow another.
  const files = starterFiles(
    toValidName(`${basename(folder).slice(0, 59)}-app`).replace(/-app-app$/, '-app'),
  );
  // A new main.skill.md would take the place of a main skill that is a module.
  const hasMain = ctx.snapshot.files.mainIn(folder) !== undefined;
  const lines = Object.entries(files).map(([name, content]) => {
    const file = join(folder, name);
    const created = !(hasMain && name === 'main.skill.md') && create(file, content);
    return `${created ? 'created' : 'kept   '} ${showPath(file, ctx.cwd)}`;
  });
  if (!/^\/?\.env\*?\s*$/m.test(fs.readFileSync(join(folder, '.gitignore'), 'utf8')))
    lines.push('Add .env to your .gitignore before you put a key in it.');
  const enter = folder === ctx.cwd ? [] : [`  cd ${dir}`];
  return [
    ...lines,
    '',
    'Next:',
    ...enter,
    '  agent-apps hello --name World',
    '  agent-apps summarize --help',
  ].join('\n');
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
