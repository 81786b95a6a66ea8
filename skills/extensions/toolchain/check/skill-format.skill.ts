import fs from 'node:fs';
import { SkillError } from 'agent-apps';
import { encodeLike } from '#core/encode-like';
import { messageOf } from '#core/errors';
import { showPath } from '#core/files';
import { replaceFile } from '#core/replace-file';
import { decodeSource, decodeText } from '#core/text';
import type { Call } from '#kernel/context/context';
import type { SkillEntry } from '#kernel/discovery/entry';
import { openWorkflow } from '#kernel/formats/workflow';
import { headerOf } from '../header-text.js';
import { subjectsOf } from '../subjects.js';
import { openValidWorkflow } from '../workflows.js';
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
  /** Files that cannot be read, or not be written without a guess. They are left alone. */
  broken: string[];
}

/** The place after each line ending, whether that is `\n`, `\r\n` or `\r`. */
const afterLineEnding = /(?<=\n|\r(?![\r\n]))/;

export default async function skillFormat(
  ctx: Call,
  { ref, check }: { ref?: string; check?: boolean },
): Promise<Report> {
  const report: Report = { changed: [], broken: [] };
  const subjects = await subjectsOf(ctx, ref);
  for (const entry of subjects.filter(isFormattable)) {
    const shownPath = showPath(entry.source, ctx.cwd);
    const { problem } = entry.header;
    if (problem) {
      report.broken.push(`${shownPath}:${problem.line}: ${problem.message}`);
      continue;
    }
    let bytes: Buffer | undefined;
    try {
      bytes = entry.place.format ? await formatWorkflow(entry, ctx, report) : formatMarkdown(entry);
    } catch (error) {
      report.broken.push(`${shownPath}: ${messageOf(error)}`);
    }
    if (!bytes) continue;
    report.changed.push(shownPath);
    if (!check) replaceFile(entry.place.real, bytes);
  }

  const faults = [...report.broken];
  if (check) faults.push(...report.changed.map((file) => `${file} is not formatted`));
  if (faults.length > 0) throw new SkillError('FAILED', faults.join('\n'), { result: report });
  return report;
}

/** Markdown skills and workflow files are formatted, unless they are the runtime's own files. */
function isFormattable({ isModule, origin, place }: SkillEntry): boolean {
  if (origin === 'library') return false;
  return !isModule || place.format !== undefined;
}

/** The file as its format writes it, if that differs. A file that cannot be read is reported. */
async function formatWorkflow(
  entry: SkillEntry,
  ctx: Call,
  report: Report,
): Promise<Buffer | undefined> {
  let text: string;
  try {
    const { format, source } = await openWorkflow(entry, ctx.snapshot.catalog, ctx.host);
    if (!format.format) return undefined;
    await openValidWorkflow(entry, ctx, 'syntax');
    text = await format.format(source);
    if (text === source.text) return undefined;
  } catch (error) {
    report.broken.push(messageOf(error));
    return undefined;
  }
  return encodeLike(fs.readFileSync(entry.place.real), text);
}

/** The file with its header in canonical form, if that differs. The body keeps its bytes. */
function formatMarkdown({ source }: SkillEntry): Buffer | undefined {
  const bytes = fs.readFileSync(source);
  const header = headerOf(decodeSource(bytes));
  if (!header) return undefined;

  const { opening, yaml, closing } = header;
  const oldHeader = (opening + yaml + closing).replace(/\n$/, '');
  const shebang = /^#!.*\n/.exec(opening)?.[0] ?? '';
  const newHeader = `${shebang}---\n${canonicalYaml(yaml)}---\n`;
  if (newHeader.trimEnd() === oldHeader) return undefined;

  const headerLines = oldHeader.split('\n').length;
  const body = decodeText(bytes).split(afterLineEnding).slice(headerLines).join('');
  return encodeLike(bytes, newHeader, body);
}

export function display({ changed }: Report): string {
  return changed.join('\n') || 'All is as it should be.';
}
