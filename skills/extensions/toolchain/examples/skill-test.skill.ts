import { SkillError } from 'agent-apps';
import type { Call } from '#kernel/context/context';
import { createCall } from '#kernel/context/invoke';
import type { SkillEntry } from '#kernel/discovery/entry';
import type { Workflow } from '#kernel/formats/workflow';
import { paint, printable } from '#kernel/log/output';
import { toFailure } from '#kernel/modules/failure';
import { workspaceFile } from '../../../pipeline/prompt.js';
import { type Take, Tape, tapeSlot } from '../../agent/index.js';
import { readStored, writeStored } from '../stored.js';
import { subjectsOf } from '../subjects.js';
import { validWorkflowOf } from '../workflows.js';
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

export default async function skillTest(
  ctx: Call,
  { ref, reporter, record, replay }: Args,
): Promise<Report | string> {
  if (record && replay) throw new SkillError('INVALID_ARGS', 'Give --record or --replay, not both');
  const cases: TestCase[] = [];
  for (const entry of await subjectsOf(ctx, ref))
    cases.push(...(await testSkill(ctx, entry, record ? 'record' : replay ? 'replay' : undefined)));
  if (cases.length === 0)
    ctx.log.warn(`${ref ?? 'The project'} has no examples. They go in metadata.examples.`);
  const failed = cases.filter(({ passed }) => !passed).length;
  const masked = ctx.host.logger.secrets.maskData(cases) as TestCase[];
  const result = reporter
    ? toJunit(masked)
    : { passed: cases.length - failed, failed, cases: masked };
  if (failed > 0)
    throw new SkillError('FAILED', `${failed} of ${cases.length} examples failed`, { result });
  return result;
}

/** A skill that cannot be tested counts as one failure, and does not stop the others. */
async function testSkill(
  ctx: Call,
  listed: SkillEntry,
  mode: Tape['mode'] | undefined,
): Promise<TestCase[]> {
  try {
    const entry = await ctx.snapshot.complete(listed);
    if (entry.place.format) return await testWorkflow(ctx, entry);
    const examples = examplesOf(entry, ctx.host);
    const file = workspaceFile(entry, ctx.snapshot, '.replies.json');
    if (mode && !file && examples.length > 0)
      throw new SkillError('FAILED', 'Replies are kept only for skills inside the project');
    const saved =
      mode === 'replay' && file ? readStored<{ replies: Record<string, Take> }>(file) : undefined;
    const tape = mode && new Tape(mode, saved?.replies);
    tapeSlot.set(ctx, tape);
    const cases: TestCase[] = [];
    for (const example of examples) cases.push(await runExample(ctx, entry, example));
    if (file && tape?.mode === 'record' && Object.keys(tape.takes).length > 0) {
      // An example may have failed for want of a reply, and then its earlier one is still needed.
      const earlier = cases.every(({ passed }) => passed)
        ? undefined
        : readStored<{ replies: object }>(file)?.replies;
      writeStored(file, "A model's replies, for skill-test --replay.", {
        replies: { ...earlier, ...tape.takes },
      });
    }
    return cases;
  } catch (thrown) {
    ctx.signal.throwIfAborted();
    const { message, where } = toFailure(thrown, ctx.host.modules);
    return [
      {
        skill: listed.name,
        name: '(the skill)',
        passed: false,
        duration: 0,
        message: where ? `${where}: ${message}` : message,
      },
    ];
  }
}

async function testWorkflow(ctx: Call, entry: SkillEntry): Promise<TestCase[]> {
  const { snapshot, host } = ctx;
  const { format, source } = (await validWorkflowOf(entry, ctx)) as Workflow;
  const context = createCall(
    await snapshot.plan(entry, false),
    {},
    { host, parent: ctx, requester: { kind: 'code' } },
    snapshot,
  );
  const started = Date.now();
  const cases = (await format.test?.(context, source)) ?? [];
  const duration = Math.round((Date.now() - started) / cases.length);
  return cases.map(({ name, passed, message }) => ({
    skill: entry.name,
    name,
    passed,
    duration,
    message,
  }));
}

export function display({ passed, failed, cases }: Report): string {
  const lines = cases.flatMap(({ skill, name, passed: ok, message, diff }) => {
    const detail = [message, diff].filter(Boolean).join('\n');
    return [
      `${paint(1, ok ? 'green' : 'red', ok ? '✓' : '✗')} ${printable(`${skill} ${name}`)}`,
      ...(ok ? [] : [printable(detail).replace(/^/gm, '    ')]),
    ];
  });
  return [...lines, `${passed} passed, ${failed} failed`].join('\n');
}
