import fs from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join, relative, resolve } from 'node:path';
import { SkillError } from 'agent-apps';
import { isInside, realPath, showPath } from '#core/files';
import { engine } from '#kernel/api';
import type { Call } from '#kernel/context/context';
import { Host } from '#kernel/context/host';
import { invoke } from '#kernel/context/invoke';
import { Snapshot } from '#kernel/context/snapshot';
import { checkSkills } from '../check/check.js';
import { askModel, progress } from '../prompts.js';

export const frontmatter = {
  name: 'skill-architect',
  description: 'Have a model write a whole project from a description',
  metadata: {
    trace: false,
    params: {
      type: 'object',
      properties: {
        description: { type: 'string', minLength: 1, description: 'What the project should do' },
        dir: {
          type: 'string',
          default: '.',
          description: 'Where to write it. No file there is overwritten',
        },
        elicit: { type: 'boolean', description: 'Let the model ask you questions first' },
      },
      required: ['description'],
      additionalProperties: false,
    },
  },
};

interface Args {
  description: string;
  dir: string;
  elicit?: boolean;
}

interface File {
  path: string;
  content: string;
}

const mostAttempts = 3;
/** Plain relative paths of plain files. Nothing hidden, so no `.env`, `.git` or `..`. */
const allowedPath =
  /^(?!(.*\/)?(node_modules|workspace)\/)(\w[\w.-]*\/){0,6}\w[\w.-]*\.(md|js|mjs|ts|txt|csv|json|yaml|yml)$|^\.gitignore$/;

export default async function skillArchitect(
  ctx: Call,
  { description, dir, elicit }: Args,
): Promise<{ files: string[] }> {
  const folder = realPath(resolve(ctx.cwd, dir));
  const answers = elicit ? await interview(ctx, description) : '';
  let feedback = '';
  for (let attempt = 1; ; attempt++) {
    progress(ctx, `Writing the project, attempt ${attempt} of ${mostAttempts}`);
    const { files } = await askModel<{ files: File[] }>(ctx, 'skill-architect-prompt', {
      description,
      answers,
      feedback,
    });
    const misplaced = placeFaults(files, folder);
    const faults = misplaced.length > 0 ? misplaced : await checkFaults(files, ctx);
    if (faults.length === 0)
      return { files: writeAll(files, folder).map((file) => showPath(file, ctx.cwd)) };
    if (attempt === mostAttempts)
      throw new SkillError(
        'FAILED',
        `Nothing was written, as the project still has faults:\n${faults.join('\n')}`,
        {
          hint: 'An empty folder, given as --dir, has no files to clash with.',
        },
      );
    feedback = `Your last attempt was turned down. Give the whole project again, mended.\n${JSON.stringify(files)}\n${faults.join('\n')}`;
  }
}

async function interview(ctx: Call, description: string): Promise<string> {
  const { questions } = await askModel<{ questions: string[] }>(ctx, 'skill-architect-questions', {
    description,
  });
  const exchanges: string[] = [];
  for (const prompt of questions)
    exchanges.push(
      `${prompt}\n${await invoke('gateway-receive', { prompt }, { host: ctx.host, parent: ctx, requester: { kind: 'code' } })}`,
    );
  return exchanges.join('\n\n');
}

function placeFaults(files: File[], folder: string): string[] {
  return files.flatMap(({ path }, index) => {
    if (!allowedPath.test(path) || !isInside(folder, realPath(join(folder, path))))
      return `${path}: a project's files must have plain relative paths`;
    if (
      files.findIndex((other) => other.path === path || other.path.startsWith(`${path}/`)) !== index
    )
      return `${path}: it is given twice`;
    return fs.lstatSync(join(folder, path), { throwIfNoEntry: false })
      ? `${path}: that file exists, and is not overwritten`
      : [];
  });
}

/** Checks the project in a temporary folder. None of it is run: nobody has read it yet. */
async function checkFaults(files: File[], ctx: Call): Promise<string[]> {
  const stage = realPath(fs.mkdtempSync(join(tmpdir(), 'agent-apps-')));
  try {
    writeAll(files, stage);
    const host = new Host(
      stage,
      { AGENT_APPS_HOME: join(stage, '.agent-apps'), HOME: stage },
      engine,
      {
        runsCode: false,
      },
    );
    host.logger.settings = { ...ctx.host.logger.settings, level: 'silent' };
    const snapshot = await Snapshot.open(host);
    const skills = snapshot.catalog.all().filter(({ origin }) => origin === 'project');
    if (skills.every(({ role }) => role === 'main'))
      return ['The project has no skill in skills/.'];
    const computed = skills
      .filter(({ header }) => header.computed)
      .map(({ source }) => `${relative(stage, source)}: frontmatter must be a literal`);
    const errors = (await checkSkills(skills, snapshot, host)).filter(
      ({ severity }) => severity === 'error',
    );
    return [
      ...computed,
      ...errors.map(
        ({ file, line, message }) =>
          `${relative(stage, file)}:${line}: ${message.replaceAll(stage, '.')}`,
      ),
    ];
  } finally {
    // The index saves itself once the code that is running now is done.
    await Promise.resolve();
    fs.rmSync(stage, { recursive: true, force: true });
  }
}

/** Writes all of the files, or leaves none of them. */
function writeAll(files: File[], folder: string): string[] {
  const written: string[] = [];
  try {
    for (const { path, content } of files) {
      fs.mkdirSync(dirname(join(folder, path)), { recursive: true });
      fs.writeFileSync(join(folder, path), content, { flag: 'wx' });
      written.push(join(folder, path));
    }
    return written;
  } catch (error) {
    for (const file of written) fs.rmSync(file);
    throw error;
  }
}

export function display({ files }: { files: string[] }): string {
  return [
    ...files.map((file) => `created ${file}`),
    '',
    'A model wrote these. Read them before you run anything in this project.',
  ].join('\n');
}
