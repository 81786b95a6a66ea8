import fs from 'node:fs';
import { SkillError } from 'agent-apps';
import { messageOf } from '#core/errors';
import { showPath } from '#core/files';
import { decodeSource, decodeText } from '#core/text';
import type { Call } from '#kernel/context/context';
import type { SkillEntry } from '#kernel/discovery/entry';
import { openWorkflow } from '#kernel/formats/workflow';
import { replaceFile } from '../../../tools/text-file.js';
import { headerOf, savedLike } from '../header-text.js';
import { subjectsOf } from '../subjects.js';
import { validWorkflowOf } from '../workflows.js';
import { canonicalYaml } from './canonical.js';

export const frontmatter = {
  name: 'skill-format',
  description:
    'Give the frontmatter of markdown skills, and workflow files, one form. Comments and prompts are kept',
  metadata: {
    project: 'optional',
    params: {
      type: 'object',
      properties: {
        ref: {
          type: 'string',
          description: "A name, a file or a folder. Default: the project's skills",
        },
        check: {
          type: 'boolean',
          description: 'Change nothing, and fail if something would change',
        },
      },
      additionalProperties: false,
      'x-positional': ['ref'],
    },
  },
};

interface Report {
  changed: string[];
  /** Files whose header cannot be read. They are left alone. */
  broken: string[];
}

export default async function skillFormat(
  ctx: Call,
  { ref, check }: { ref?: string; check?: boolean },
): Promise<Report> {
  const report: Report = { changed: [], broken: [] };
  for (const entry of (await subjectsOf(ctx, ref)).filter(
    ({ isModule, origin, place }) => (!isModule || place.format) && origin !== 'library',
  )) {
    const { problem } = entry.header;
    const shown = showPath(entry.source, ctx.cwd);
    const broken = (error: unknown): undefined => void report.broken.push(messageOf(error));
    const bytes = problem
      ? undefined
      : entry.place.format
        ? await byItsFormat(entry, ctx).catch(broken)
        : formatted(entry);
    if (problem) report.broken.push(`${shown}:${problem.line}: ${problem.message}`);
    if (bytes) report.changed.push(shown);
    if (bytes && !check) replaceFile(entry.place.real, bytes);
  }
  const faults = [
    ...report.broken,
    ...(check ? report.changed.map((file) => `${file} is not formatted`) : []),
  ];
  if (faults.length > 0) throw new SkillError('FAILED', faults.join('\n'), { result: report });
  return report;
}

async function byItsFormat(entry: SkillEntry, ctx: Call): Promise<Buffer | undefined> {
  const { format, source } = await openWorkflow(entry, ctx.snapshot.catalog, ctx.host);
  if (!format.format) return undefined;
  await validWorkflowOf(entry, ctx, 'syntax');
  const text = await format.format(source);
  return text === source.text ? undefined : savedLike(fs.readFileSync(source.path), text);
}

/** The file with its header rewritten, in its own encoding and line endings; `undefined` if it is as it should be. */
function formatted({ source }: SkillEntry): Buffer | undefined {
  const bytes = fs.readFileSync(source);
  const header = headerOf(decodeSource(bytes));
  if (!header) return undefined;
  const { before, yaml, closing } = header;
  const present = before + yaml + closing;
  const wanted = `${/^#!.*\n/.exec(before)?.[0] ?? ''}---\n${canonicalYaml(yaml)}---\n`;
  if (wanted.trimEnd() === present.replace(/\n$/, '')) return undefined;

  const lines = decodeText(bytes).split(/(?<=\n|\r(?![\r\n]))/);
  return savedLike(
    bytes,
    wanted,
    lines.slice(present.replace(/\n$/, '').split('\n').length).join(''),
  );
}

export function display({ changed }: Report): string {
  return changed.join('\n') || 'All is as it should be.';
}
