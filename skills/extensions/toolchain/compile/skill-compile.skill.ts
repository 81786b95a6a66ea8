import { resolve } from 'node:path';
import { SkillError } from 'agent-apps';
import { statOf } from '#core/files';
import type { Call } from '#kernel/context/context';
import type { SkillEntry } from '#kernel/discovery/entry';
import { paint, printable } from '#kernel/log/output';
import { readText } from '../stored.js';
import { subjectsOf } from '../subjects.js';
import { Compiler, type Report, whyNotCompilable } from './compiler.js';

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

/** One skill gives one report. `--all` and `--check` give a list. */
export default async function skillCompile(ctx: Call, args: Args): Promise<Report | Report[]> {
  const { ref, from, all, check } = args;
  if (ref === undefined && !all && !check)
    throw new SkillError('INVALID_ARGS', 'Name a skill, or give --all or --check');
  if (from !== undefined && (all || check || ref === undefined))
    throw new SkillError(
      'INVALID_ARGS',
      '--from goes with one skill, and not with --all or --check',
    );
  const isMany = Boolean(all || check);
  const reports = isMany
    ? await compileMany(ctx, args)
    : [await compileOne(ctx, await ctx.snapshot.resolve(ref as string), args)];
  await ctx.host.refresh();
  const result = isMany ? reports : (reports[0] as Report);
  const bad = reports.filter(
    ({ status }) =>
      status === 'failed' || status === 'stale' || (status === 'all judgement' && !all),
  );
  if (bad.length > 0) throw new SkillError('FAILED', bad.map(verdictOf).join('\n'), { result });
  return result;
}

async function compileOne(ctx: Call, entry: SkillEntry, args: Args): Promise<Report> {
  const compiler = new Compiler(ctx, entry);
  if (args.check) return compiler.check();
  if (args.from === undefined)
    return compiler.compile({ fromRuns: args['from-runs'], force: args.force });
  const text = readText(resolve(ctx.cwd, args.from));
  if (text === undefined) throw new SkillError('INVALID_ARGS', `There is no file at ${args.from}`);
  return compiler.compileFrom(text, args);
}

/** One skill's trouble does not stop the others, unless it is the model's or the budget's. */
async function compileMany(ctx: Call, args: Args): Promise<Report[]> {
  const reports: Report[] = [];
  for (const entry of await subjectsOf(ctx, args.ref)) {
    if (!isWanted(ctx, entry, args)) continue;
    try {
      reports.push(await compileOne(ctx, await ctx.snapshot.complete(entry), args));
    } catch (error) {
      if (!(error instanceof SkillError) || ['MODEL', 'BUDGET', 'CANCELLED'].includes(error.code))
        throw error;
      reports.push({ skill: entry.name, status: 'failed', why: error.message });
    }
  }
  return reports;
}

function isWanted(ctx: Call, entry: SkillEntry, { check, ref }: Args): boolean {
  if (whyNotCompilable(entry, ctx) || entry.metadata.compile === false) return false;
  const { state } = new Compiler(ctx, entry).artifact;
  return (
    state === 'fresh' ||
    state === 'stale' ||
    (check
      ? ref !== undefined && !statOf(resolve(ctx.cwd, ref))?.isDirectory()
      : Array.isArray(entry.metadata.examples))
  );
}

function verdictOf({ skill, status, gate, why }: Report): string {
  if (status === 'stale') return `${skill} is stale: ${why}`;
  return `${skill} ${gate ? `failed at the gate "${gate}"` : 'failed'}: ${why}`;
}

export function display(result: Report | Report[]): string {
  const lines = [result]
    .flat()
    .map(({ skill, status, file, cases, heldBack, modelLabelled, tokens, paysBackAfter }) => {
      const isGood = ['compiled', 'partly compiled', 'fresh'].includes(status);
      const facts = [
        cases && `${cases.passed} of ${cases.total} cases passed`,
        heldBack?.total && `${heldBack.passed} of ${heldBack.total} held back`,
        modelLabelled && `${modelLabelled} are model-labelled`,
        tokens && `${tokens} tokens spent`,
        paysBackAfter && `paid back after ${paysBackAfter} runs`,
      ].filter(Boolean);
      const title = `${paint(1, isGood ? 'green' : 'red', status)} ${printable(isGood ? `${skill} → ${file}` : skill)}`;
      return facts.length > 0 ? `${title}\n  ${facts.join(', ')}` : title;
    });
  return lines.join('\n') || 'There are no delegates.';
}
