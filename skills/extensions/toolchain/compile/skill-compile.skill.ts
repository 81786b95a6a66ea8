import { resolve } from 'node:path';
import { SkillError } from 'agent-apps';
import { statOf } from '#core/files';
import { printable } from '#core/text';
import type { Call } from '#kernel/context/context';
import type { SkillEntry } from '#kernel/discovery/entry';
import { paint } from '#kernel/log/output';
import { readText } from '../stored.js';
import { subjectsOf } from '../subjects.js';
import { Compiler, whyNotCompilable } from './compiler.js';
import type { Report } from './report.js';

export const frontmatter = {
  name: 'skill-compile',
  description: 'Turn a prompt into verified code that needs no model',
  metadata: {
    trace: false,
    params: {
      type: 'object',
      properties: {
        ref: { type: 'string', description: 'A markdown skill' },
        from: {
          type: 'string',
          description: 'Verify this module in place of one that the model writes',
        },
        'from-runs': {
          type: 'boolean',
          description: "Add the journal's successful runs to the cases",
        },
        all: {
          type: 'boolean',
          description: 'Every skill that has examples or a delegate, and no fresh one',
        },
        check: {
          type: 'boolean',
          description: 'Fail if a delegate is stale or does not pass. No model is called',
        },
        force: {
          type: 'boolean',
          description:
            'Replace a fresh or an edited delegate. With --from, verify against the examples alone',
        },
      },
      additionalProperties: false,
      'x-positional': ['ref'],
    },
  },
};

interface Args {
  ref?: string;
  from?: string;
  'from-runs'?: boolean;
  all?: boolean;
  check?: boolean;
  force?: boolean;
}

/** After one of these errors, compiling the next skill would fail in the same way. */
const fatalCodes = ['MODEL', 'BUDGET', 'CANCELLED'];
const successfulStatuses: Report['status'][] = ['compiled', 'partly compiled', 'fresh'];

/** One skill gives one report. `--all` and `--check` give a list. */
export default async function skillCompile(ctx: Call, args: Args): Promise<Report | Report[]> {
  const result = await compileAsAsked(ctx, args);
  await ctx.host.refresh();
  const failures = [result].flat().filter((report) => isFailure(report, args));
  if (failures.length > 0) {
    throw new SkillError('FAILED', failures.map(describeFailure).join('\n'), { result });
  }
  return result;
}

async function compileAsAsked(ctx: Call, args: Args): Promise<Report | Report[]> {
  if (args.all || args.check) {
    if (args.from === undefined) return compileMany(ctx, args);
    const message = '--from goes with one skill, and not with --all or --check';
    throw new SkillError('INVALID_ARGS', message);
  }
  if (args.ref === undefined) {
    throw new SkillError('INVALID_ARGS', 'Name a skill, or give --all or --check');
  }
  return compileOne(ctx, await ctx.snapshot.resolve(args.ref), args);
}

async function compileOne(ctx: Call, entry: SkillEntry, args: Args): Promise<Report> {
  const { check, from, force, 'from-runs': fromRuns } = args;
  const compiler = new Compiler(ctx, entry);
  if (check) return compiler.check();
  if (from === undefined) return compiler.compile({ fromRuns, force });
  const text = readText(resolve(ctx.cwd, from));
  if (text === undefined) throw new SkillError('INVALID_ARGS', `There is no file at ${from}`);
  return compiler.compileFrom(text, { force });
}

/** One skill's trouble does not stop the others, unless it is the model's or the budget's. */
async function compileMany(ctx: Call, args: Args): Promise<Report[]> {
  const reports: Report[] = [];
  for (const entry of await subjectsOf(ctx, args.ref)) {
    if (!isSelected(ctx, entry, args)) continue;
    try {
      reports.push(await compileOne(ctx, await ctx.snapshot.complete(entry), args));
    } catch (error) {
      if (!(error instanceof SkillError) || fatalCodes.includes(error.code)) throw error;
      reports.push({ skill: entry.name, status: 'failed', why: error.message });
    }
  }
  return reports;
}

/** Whether `--all` or `--check` takes in a skill. */
function isSelected(ctx: Call, entry: SkillEntry, { check, ref }: Args): boolean {
  if (whyNotCompilable(entry, ctx) || entry.metadata.compile === false) return false;
  const { state } = new Compiler(ctx, entry).artifact;
  if (state === 'fresh' || state === 'stale') return true;
  if (!check) return Array.isArray(entry.metadata.examples);
  // A skill without a delegate fails the check only if the ref names that very skill.
  return ref !== undefined && !statOf(resolve(ctx.cwd, ref))?.isDirectory();
}

function isFailure({ status }: Report, { all }: Args): boolean {
  // Among all of a project's skills, some are expected to need a model.
  if (status === 'all judgement') return !all;
  return status === 'failed' || status === 'stale';
}

function describeFailure({ skill, status, gate, why }: Report): string {
  if (status === 'stale') return `${skill} is stale: ${why}`;
  if (gate) return `${skill} failed at the gate "${gate}": ${why}`;
  return `${skill} failed: ${why}`;
}

export function display(result: Report | Report[]): string {
  return [result].flat().map(displayReport).join('\n') || 'There are no delegates.';
}

function displayReport(report: Report): string {
  const { skill, status, file } = report;
  const title = successfulStatuses.includes(status)
    ? `${paint(1, 'green', status)} ${printable(`${skill} → ${file}`)}`
    : `${paint(1, 'red', status)} ${printable(skill)}`;
  const facts = factsOf(report);
  return facts.length > 0 ? `${title}\n  ${facts.join(', ')}` : title;
}

function factsOf({ cases, heldBack, modelLabelled, tokens, paysBackAfter }: Report): string[] {
  const facts: string[] = [];
  if (cases) facts.push(`${cases.passed} of ${cases.total} cases passed`);
  if (heldBack?.total) facts.push(`${heldBack.passed} of ${heldBack.total} held back`);
  if (modelLabelled) facts.push(`${modelLabelled} are model-labelled`);
  if (tokens) facts.push(`${tokens} tokens spent`);
  if (paysBackAfter) facts.push(`paid back after ${paysBackAfter} runs`);
  return facts;
}
