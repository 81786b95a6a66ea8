import fs from 'node:fs';
import { SkillError } from 'agent-apps';
import { encodeLike } from '#core/encode-like';
import { showPath } from '#core/files';
import { replaceFile } from '#core/replace-file';
import type { Call } from '#kernel/context/context';
import type { SkillEntry } from '#kernel/discovery/entry';
import { partsOf } from '../../../pipeline/prompt-composer.js';
import { diffOf } from '../diff.js';
import { examplesOf } from '../examples/example.js';
import { runExample, type TestCase } from '../examples/run.js';
import { askModel } from '../prompts.js';
import { readText } from '../stored.js';

export const frontmatter = {
  name: 'skill-revise',
  description: 'Have a model change a prompt as you ask, and show the diff',
  metadata: {
    params: {
      type: 'object',
      properties: {
        ref: { type: 'string' },
        feedback: { type: 'string', description: 'What should be different' },
        write: { type: 'boolean', description: 'Apply it, if the examples still pass' },
      },
      required: ['ref', 'feedback'],
      additionalProperties: false,
    },
  },
};

interface Args {
  ref: string;
  feedback: string;
  write?: boolean;
}

/**
 * Only the prompt changes. A model that could touch the header could give itself tools, or drop the
 * examples.
 */
export default async function skillRevise(
  ctx: Call,
  { ref, feedback, write }: Args,
): Promise<string> {
  const entry = await ctx.snapshot.resolve(ref);
  if (entry.isModule || entry.origin === 'library') {
    throw new SkillError('INVALID_ARGS', `${entry.name} is not a markdown skill of yours`);
  }
  const before = readText(entry.source) ?? '';
  const header = before.slice(0, entry.header.bodyStart);
  const args = { header: ctx.host.logger.secrets.maskText(header), prompt: entry.body, feedback };
  const { prompt } = await askModel<{ prompt: string }>(ctx, 'skill-revise-prompt', args, entry);

  const file = showPath(entry.source, ctx.cwd);
  if (prompt.trim() === entry.body) return `The model left ${file} as it is.`;
  const separator = header === '' || header.endsWith('\n') ? '' : '\n';
  const after = `${header}${separator}${prompt.trim()}\n`;
  const diff = diffOf(before, after, { from: file, to: file });
  if (!write) return diff;

  const refuse = (reason: string): SkillError =>
    new SkillError('FAILED', `${file} is not changed: ${reason}`, { result: diff });
  const directive = findAddedDirective(entry.body, prompt, ctx);
  if (directive) throw refuse(`the revision adds ${directive}, which is for you to add`);
  if (header === '' && prompt.trimStart().startsWith('---')) {
    throw refuse('the revision adds a header, which is for you to add');
  }
  const failures = await failingExamples(ctx, entry.withBody(prompt));
  if (failures[0]) {
    const { name, message } = failures[0];
    throw refuse(`${failures.length} of its examples would fail. ${name}: ${message}`);
  }
  if (readText(entry.source) !== before) throw refuse('it has been edited meanwhile');
  replaceFile(entry.place.real, encodeLike(fs.readFileSync(entry.source), after));
  return diff;
}

/** A directive that reads or runs something, and that only the revised prompt has. */
function findAddedDirective(before: string, after: string, ctx: Call): string | undefined {
  const existing = directivesWithAccess(before, ctx);
  return directivesWithAccess(after, ctx).find((source) => !existing.includes(source));
}

/** Every directive but `:arg` reaches beyond the arguments of the call. */
function directivesWithAccess(prompt: string, { snapshot }: Call): string[] {
  return partsOf(prompt, snapshot)
    .filter((part) => typeof part !== 'string')
    .filter(({ name }) => name !== 'arg')
    .map(({ source }) => source);
}

async function failingExamples(ctx: Call, revised: SkillEntry): Promise<TestCase[]> {
  const examples = examplesOf(revised, ctx.host);
  if (examples.length === 0) {
    ctx.log.warn(`${revised.name} has no examples, so nothing has checked the revision`);
  }
  const promptOnly = { compile: false, delegate: null };
  const cases: TestCase[] = [];
  for (const example of examples) cases.push(await runExample(ctx, revised, example, promptOnly));
  return cases.filter(({ passed }) => !passed);
}
