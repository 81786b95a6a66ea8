import { SkillError } from 'agent-apps';
import { showPath } from '#core/files';
import type { Call } from '#kernel/context/context';
import { paint, printable } from '#kernel/log/output';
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
  const personal =
    ref === undefined ? snapshot.catalog.all().filter(({ origin }) => origin === 'user') : [];
  const subjects = [...(await subjectsOf(ctx, ref)), ...(await snapshot.described(personal))];
  // The cascade would log some of the same warnings.
  const found = await host.logger.withoutRepeats(() => checkSkills(subjects, snapshot, host));
  const shown = new Map(
    [...new Set(found.map(({ file }) => file))].map((file) => [file, showPath(file, ctx.cwd)]),
  );
  const diagnostics = found.map((diagnostic) => ({
    ...diagnostic,
    file: shown.get(diagnostic.file) as string,
    message: host.logger.secrets.maskText(diagnostic.message),
    excerpt: diagnostic.excerpt && host.logger.secrets.maskText(diagnostic.excerpt),
  }));
  const errors = diagnostics.filter(({ severity }) => severity === 'error').length;
  const warnings = diagnostics.filter(({ severity }) => severity === 'warning').length;
  const result = reporter
    ? diagnostics.map(annotationOf).join('\n') || undefined
    : { valid: errors === 0, errors, warnings, diagnostics };
  if (errors > 0 || (strict && warnings > 0))
    throw new SkillError('FAILED', summaryOf(errors, warnings), { result });
  return result;
}

function summaryOf(errors: number, warnings: number): string {
  return `${errors} error${errors === 1 ? '' : 's'}, ${warnings} warning${warnings === 1 ? '' : 's'}`;
}

/** A workflow command. Escaping keeps a file's text from starting a command of its own. */
function annotationOf({ file, line, column, code, severity, message }: Diagnostic): string {
  const escaped = (text: string, special: RegExp): string =>
    text.replace(special, encodeURIComponent);
  return `::${severity === 'hint' ? 'notice' : severity} file=${escaped(file, /[%\r\n:,]/g)},line=${line},col=${column},title=${code}::${escaped(message, /[%\r\n]/g)}`;
}

export function display({ errors, warnings, diagnostics }: Report): string {
  const lines = diagnostics.map(({ file, line, column, code, severity, message, excerpt }) => {
    const beneath = excerpt ? `\n${paint(1, 'dim', printable(excerpt).replace(/^/gm, '  '))}` : '';
    return `${printable(file)}:${line}:${column} ${paint(1, severity === 'error' ? 'red' : 'yellow', severity)} ${printable(message)} ${paint(1, 'dim', code)}${beneath}`;
  });
  return [...lines, ...(errors > 0 ? [] : [summaryOf(errors, warnings)])].join('\n');
}
