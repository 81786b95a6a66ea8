import fs from 'node:fs';
import { SkillError } from 'agent-apps';
import { showPath } from '#core/files';
import type { Call } from '#kernel/context/context';
import type { SkillEntry } from '#kernel/discovery/entry';
import { partsOf } from '../../../pipeline/prompt-composer.js';
import { replaceFile } from '../../../tools/text-file.js';
import { diffOf } from '../diff.js';
import { examplesOf } from '../examples/example.js';
import { runExample, type TestCase } from '../examples/run.js';
import { savedLike } from '../header-text.js';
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

/** Only the prompt changes. A model that could touch the header could give itself tools, or drop the examples. */
export default async function skillRevise(
  ctx: Call,
  { ref, feedback, write }: Args,
): Promise<string> {
  const entry = await ctx.snapshot.resolve(ref);
  if (entry.isModule || entry.origin === 'library')
    throw new SkillError('INVALID_ARGS', `${entry.name} is not a markdown skill of yours`);
  const before = readText(entry.source) ?? '';
  const header = before.slice(0, entry.header.bodyStart);
  const asked = { header: ctx.host.logger.secrets.maskText(header), prompt: entry.body, feedback };
  const { prompt } = await askModel<{ prompt: string }>(ctx, 'skill-revise-prompt', asked, entry);
  const after = `${header.replace(/(?<=[^\n])$/, '\n')}${prompt.trim()}\n`;
  const shown = showPath(entry.source, ctx.cwd);
  if (prompt.trim() === entry.body) return `The model left ${shown} as it is.`;
  const diff = diffOf(before, after, [shown, shown]);
  if (!write) return diff;

  const refuse = (why: string): SkillError =>
    new SkillError('FAILED', `${shown} is not changed: ${why}`, { result: diff });
  const added = addedAbility(entry.body, prompt, ctx);
  if (added || (header === '' && prompt.trimStart().startsWith('---')))
    throw refuse(`the revision adds ${added ?? 'a header'}, which is for you to add`);
  const failed = (await testRevision(ctx, entry.withBody(prompt))).filter(({ passed }) => !passed);
  if (failed.length > 0)
    throw refuse(
      `${failed.length} of its examples would fail. ${failed[0]?.name}: ${failed[0]?.message}`,
    );
  if (readText(entry.source) !== before) throw refuse('it has been edited meanwhile');
  replaceFile(entry.place.real, savedLike(fs.readFileSync(entry.source), after));
  return diff;
}

/** A new directive that reads or runs something. */
function addedAbility(before: string, after: string, { snapshot }: Call): string | undefined {
  const abilities = (body: string): string[] =>
    partsOf(body, snapshot).flatMap((part) =>
      typeof part === 'string' || part.name === 'arg' ? [] : part.source,
    );
  return abilities(after).find((source) => !abilities(before).includes(source));
}

async function testRevision(ctx: Call, revised: SkillEntry): Promise<TestCase[]> {
  const examples = examplesOf(revised, ctx.host);
  if (examples.length === 0)
    ctx.log.warn(`${revised.name} has no examples, so nothing has checked the revision`);
  const cases: TestCase[] = [];
  for (const example of examples)
    cases.push(await runExample(ctx, revised, example, { compile: false, delegate: null }));
  return cases;
}
