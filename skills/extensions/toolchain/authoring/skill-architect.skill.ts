import { resolve } from 'node:path';
import { SkillError } from 'agent-apps';
import { realPath, showPath } from '#core/files';
import type { Call, Start } from '#kernel/context/context';
import { invoke } from '#kernel/context/invoke';
import { askModel, showProgress } from '../prompts.js';
import { checkProjectDraft, type DraftFile, writeAll } from './project-draft.js';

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

const maxAttempts = 3;

export default async function skillArchitect(
  ctx: Call,
  { description, dir, elicit }: Args,
): Promise<{ files: string[] }> {
  const folder = realPath(resolve(ctx.cwd, dir));
  const answers = elicit ? await interview(ctx, description) : '';
  let feedback = '';
  for (let attempt = 1; ; attempt++) {
    showProgress(ctx, `Writing the project, attempt ${attempt} of ${maxAttempts}`);
    const args = { description, answers, feedback };
    const { files } = await askModel<{ files: DraftFile[] }>(ctx, 'skill-architect-prompt', args);
    const faults = await checkProjectDraft(files, folder, ctx);
    if (faults.length === 0) {
      const written = writeAll(files, folder);
      return { files: written.map((file) => showPath(file, ctx.cwd)) };
    }
    if (attempt === maxAttempts) {
      const message = `Nothing was written, as the project still has faults:\n${faults.join('\n')}`;
      const hint = 'An empty folder, given as --dir, has no files to clash with.';
      throw new SkillError('FAILED', message, { hint });
    }
    feedback = [
      'Your last attempt was turned down. Give the whole project again, mended.',
      JSON.stringify(files),
      ...faults,
    ].join('\n');
  }
}

/** Puts the model's questions to the user, and gives each question with its answer. */
async function interview(ctx: Call, description: string): Promise<string> {
  const { questions } = await askModel<{ questions: string[] }>(ctx, 'skill-architect-questions', {
    description,
  });
  const exchanges: string[] = [];
  for (const prompt of questions) {
    const start: Start = { host: ctx.host, parent: ctx, requester: { kind: 'code' } };
    const answer = await invoke('gateway-receive', { prompt }, start);
    exchanges.push(`${prompt}\n${answer}`);
  }
  return exchanges.join('\n\n');
}

export function display({ files }: { files: string[] }): string {
  return [
    ...files.map((file) => `created ${file}`),
    '',
    'A model wrote these. Read them before you run anything in this project.',
  ].join('\n');
}
