import { SkillError } from 'agent-apps';
import { printable } from '#core/text';
import type { Call } from '#kernel/context/context';
import type { SkillEntry } from '#kernel/discovery/entry';
import { paint } from '#kernel/log/output';
import { toFailure } from '#kernel/modules/failure';
import { workspaceFile } from '../../../pipeline/prompt.js';
import { type Take, Tape, tapeSlot } from '../../agent/index.js';
import { createIdleCall } from '../calls.js';
import { readStored, writeStored } from '../stored.js';
import { subjectsOf } from '../subjects.js';
import { openValidWorkflow } from '../workflows.js';
import { examplesOf } from './example.js';
import { toJunit } from './junit.js';
import { runExample, type TestCase } from './run.js';

export const frontmatter = {
  name: 'skill-test',
  description: "Run a skill's examples, or those of the whole project",
  metadata: {
    trace: false,
    params: {
      type: 'object',
      properties: {
        ref: { type: 'string', description: 'A name, a file or a folder' },
        reporter: { enum: ['junit'] },
        record: { type: 'boolean', description: "Save the model's replies in the workspace" },
        replay: { type: 'boolean', description: 'Use the saved replies, and no model' },
      },
      additionalProperties: false,
      'x-positional': ['ref'],
    },
  },
};

interface Args {
  ref?: string;
  reporter?: 'junit';
  record?: boolean;
  replay?: boolean;
}

interface Report {
  passed: number;
  failed: number;
  cases: TestCase[];
}

interface SavedReplies {
  replies: Record<string, Take>;
}

export default async function skillTest(ctx: Call, args: Args): Promise<Report | string> {
  const tapeMode = tapeModeOf(args);
  ctx.host.runsBatch = true;
  const cases: TestCase[] = [];
  for (const entry of await subjectsOf(ctx, args.ref)) {
    cases.push(...(await testSkill(ctx, entry, tapeMode)));
  }
  if (cases.length === 0) {
    ctx.log.warn(`${args.ref ?? 'The project'} has no examples. They go in metadata.examples.`);
  }

  const failed = cases.filter(({ passed }) => !passed).length;
  const maskedCases = ctx.host.logger.secrets.maskData(cases) as TestCase[];
  const report = { passed: cases.length - failed, failed, cases: maskedCases };
  const result = args.reporter ? toJunit(maskedCases) : report;
  if (failed > 0) {
    throw new SkillError('FAILED', `${failed} of ${cases.length} examples failed`, { result });
  }
  return result;
}

function tapeModeOf({ record, replay }: Args): Tape['mode'] | undefined {
  if (record && replay) throw new SkillError('INVALID_ARGS', 'Give --record or --replay, not both');
  if (record) return 'record';
  return replay ? 'replay' : undefined;
}

/** A skill that cannot be tested counts as one failure, and does not stop the others. */
async function testSkill(
  ctx: Call,
  subject: SkillEntry,
  tapeMode: Tape['mode'] | undefined,
): Promise<TestCase[]> {
  try {
    const entry = await ctx.snapshot.complete(subject);
    if (entry.place.format) return await testWorkflow(ctx, entry);
    return await testExamples(ctx, entry, tapeMode);
  } catch (thrown) {
    ctx.signal.throwIfAborted();
    const error = toFailure(thrown, ctx.host.modules);
    const message = error.where ? `${error.where}: ${error.message}` : error.message;
    return [{ skill: subject.name, name: '(the skill)', passed: false, duration: 0, message }];
  }
}

async function testExamples(
  ctx: Call,
  entry: SkillEntry,
  tapeMode: Tape['mode'] | undefined,
): Promise<TestCase[]> {
  const examples = examplesOf(entry, ctx.host);
  const repliesFile = workspaceFile(entry, ctx.snapshot, '.replies.json');
  if (tapeMode && !repliesFile && examples.length > 0) {
    throw new SkillError('FAILED', 'Replies are kept only for skills inside the project');
  }
  const tape = tapeMode && openTape(tapeMode, repliesFile);
  tapeSlot.set(ctx, tape);

  const cases: TestCase[] = [];
  for (const example of examples) cases.push(await runExample(ctx, entry, example));
  if (repliesFile && tape?.mode === 'record') saveReplies(repliesFile, tape, cases);
  return cases;
}

function openTape(mode: Tape['mode'], file: string | undefined): Tape {
  const saved = mode === 'replay' && file ? readStored<SavedReplies>(file) : undefined;
  return new Tape(mode, saved?.replies);
}

function saveReplies(file: string, { takes }: Tape, cases: TestCase[]): void {
  if (Object.keys(takes).length === 0) return;
  // An example may have failed for want of a reply, and then its earlier one is still needed.
  const hasFailure = cases.some(({ passed }) => !passed);
  const earlier = hasFailure ? readStored<SavedReplies>(file) : undefined;
  const replies = { ...earlier?.replies, ...takes };
  writeStored(file, "A model's replies, for skill-test --replay.", { replies });
}

async function testWorkflow(ctx: Call, entry: SkillEntry): Promise<TestCase[]> {
  const { format, source } = await openValidWorkflow(entry, ctx);
  const context = createIdleCall(await ctx.snapshot.plan(entry, { isRoot: false }), {}, ctx);
  const startedAt = Date.now();
  const results = (await format.test?.(context, source)) ?? [];
  // A format does not time its tests, so each is given an equal share.
  const duration = Math.round((Date.now() - startedAt) / results.length);
  const skill = entry.name;
  return results.map(({ name, passed, message }) => ({ skill, name, passed, duration, message }));
}

export function display({ passed, failed, cases }: Report): string {
  return [...cases.map(displayCase), `${passed} passed, ${failed} failed`].join('\n');
}

function displayCase({ skill, name, passed, message, diff }: TestCase): string {
  const title = printable(`${skill} ${name}`);
  if (passed) return `${paint(1, 'green', '✓')} ${title}`;
  const details = [message, diff].filter(Boolean).join('\n');
  const indented = printable(details).replace(/^/gm, '    ');
  return `${paint(1, 'red', '✗')} ${title}\n${indented}`;
}
