import { SkillError } from 'agent-apps';
import { showPath } from '#core/files';
import { printable } from '#core/text';
import type { Call } from '#kernel/context/context';
import { paint } from '#kernel/log/output';
import { subjectsOf } from '../subjects.js';
import { checkSkills } from './check.js';
import type { Diagnostic } from './diagnostics.js';

export const frontmatter = {
  name: 'skill-check',
  description: 'Find the faults in skills without running them',
  metadata: {
    project: 'optional',
    params: {
      type: 'object',
      properties: {
        ref: {
          type: 'string',
          description: 'A name, a file or a folder. Default: all of your skills',
        },
        strict: { type: 'boolean', description: 'Fail on warnings too' },
        reporter: { enum: ['github'], description: 'Write annotations for GitHub Actions' },
      },
      additionalProperties: false,
      'x-positional': ['ref'],
    },
  },
};

interface Args {
  ref?: string;
  strict?: boolean;
  reporter?: 'github';
}

interface Report {
  valid: boolean;
  errors: number;
  warnings: number;
  diagnostics: Diagnostic[];
}

export default async function skillCheck(
  ctx: Call,
  { ref, strict, reporter }: Args,
): Promise<Report | string | undefined> {
  const { snapshot, host } = ctx;
  const subjects = [...(await subjectsOf(ctx, ref))];
  if (ref === undefined) {
    const personalSkills = snapshot.catalog.all().filter(({ origin }) => origin === 'user');
    subjects.push(...(await snapshot.described(personalSkills)));
  }

  // Planning a call would log some of the same warnings.
  const unmasked = await host.logger.withoutRepeats(() => checkSkills(subjects, snapshot, host));
  const diagnostics = prepareForOutput(unmasked, ctx);
  const errors = diagnostics.filter(({ severity }) => severity === 'error').length;
  const warnings = diagnostics.filter(({ severity }) => severity === 'warning').length;
  const report = { valid: errors === 0, errors, warnings, diagnostics };
  const result = reporter ? toAnnotations(diagnostics) : report;
  if (errors > 0 || (strict && warnings > 0)) {
    throw new SkillError('FAILED', summaryOf(report), { result });
  }
  return result;
}

/** Shortens the paths and masks the secrets. */
function prepareForOutput(diagnostics: Diagnostic[], { host, cwd }: Call): Diagnostic[] {
  const { secrets } = host.logger;
  const files = [...new Set(diagnostics.map(({ file }) => file))];
  const shortPaths = new Map(files.map((file) => [file, showPath(file, cwd)]));
  return diagnostics.map((diagnostic) => ({
    ...diagnostic,
    file: shortPaths.get(diagnostic.file) as string,
    message: secrets.maskText(diagnostic.message),
    excerpt: diagnostic.excerpt && secrets.maskText(diagnostic.excerpt),
  }));
}

function summaryOf({ errors, warnings }: Report): string {
  return `${countOf(errors, 'error')}, ${countOf(warnings, 'warning')}`;
}

function countOf(count: number, noun: string): string {
  return count === 1 ? `1 ${noun}` : `${count} ${noun}s`;
}

function toAnnotations(diagnostics: Diagnostic[]): string | undefined {
  if (diagnostics.length === 0) return undefined;
  return diagnostics.map(toAnnotation).join('\n');
}

/** A command of GitHub Actions. Escaping keeps a file's text from starting a command of its own. */
function toAnnotation({ file, line, column, code, severity, message }: Diagnostic): string {
  const command = severity === 'hint' ? 'notice' : severity;
  const escapedFile = file.replace(/[%\r\n:,]/g, encodeURIComponent);
  const escapedMessage = message.replace(/[%\r\n]/g, encodeURIComponent);
  const properties = `file=${escapedFile},line=${line},col=${column},title=${code}`;
  return `::${command} ${properties}::${escapedMessage}`;
}

export function display(report: Report): string {
  const lines = report.diagnostics.map(displayDiagnostic);
  // With errors, the summary is the message of the failure.
  if (report.errors === 0) lines.push(summaryOf(report));
  return lines.join('\n');
}

function displayDiagnostic(diagnostic: Diagnostic): string {
  const { file, line, column, code, severity, message, excerpt } = diagnostic;
  const position = `${printable(file)}:${line}:${column}`;
  const label = paint(1, severity === 'error' ? 'red' : 'yellow', severity);
  const heading = `${position} ${label} ${printable(message)} ${paint(1, 'dim', code)}`;
  if (!excerpt) return heading;
  const indented = printable(excerpt).replace(/^/gm, '  ');
  return `${heading}\n${paint(1, 'dim', indented)}`;
}
