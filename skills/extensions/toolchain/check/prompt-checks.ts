import { resolve } from 'node:path';
import { statOf } from '#core/files';
import { nearMatches, typoOf } from '#core/near';
import { isJsonPath } from '#core/path-expression';
import { Shape } from '#core/shape';
import type { Snapshot } from '#kernel/context/snapshot';
import { directivesOf, mentions } from '../../../pipeline/prompt-composer.js';
import { type Directive, dropComments, parsePrompt } from '../../../pipeline/prompt-parser.js';
import { readArtifact } from '../compile/artifact.js';
import { sourceOf } from '../compile/source.js';
import type { Findings } from './diagnostics.js';

const directivePrefix = 'directive-';

export function checkPrompt(findings: Findings, snapshot: Snapshot): void {
  const { entry } = findings;
  if (entry.isModule || entry.metadata.directives === false) return;
  const directives = directivesOf(entry, snapshot);
  checkUndeclaredArgs(findings, directives);
  checkUnusedParams(findings, directives);
  checkFiles(findings, directives);
  checkMisspeltDirectives(findings, snapshot);
}

export function checkDelegate(findings: Findings, snapshot: Snapshot): void {
  const { entry } = findings;
  if (entry.isModule || entry.metadata.compile === false) return;
  const artifact = readArtifact(sourceOf(entry, snapshot), snapshot);
  if (artifact?.state !== 'stale') return;
  const message = `Its delegate is stale: ${artifact.why}. Run skill-compile`;
  findings.add('stale-delegate', { line: 1 }, message);
}

function checkUndeclaredArgs(findings: Findings, directives: Directive[]): void {
  const { entry } = findings;
  const shape = Shape.of(entry.params);
  const declared = shape.propertyNames;
  for (const directive of directives) {
    const param = paramReadBy(directive);
    if (!param || declared.includes(param)) continue;
    if (entry.isPortable && param === 'arguments') continue;

    const maxDistance = param.length > 3 ? 2 : 1;
    const [suggestion] = nearMatches(param, declared, maxDistance);
    // An undeclared flag still becomes an argument. The directive is certainly wrong only if the
    // name is a slip, or if the schema allows no other names.
    const code = suggestion || shape.closed ? 'misspelt-arg' : 'undeclared-arg';
    const hint = suggestion ? `; did you mean ${suggestion}?` : '';
    findings.add(
      code,
      { text: directive.source, inBody: true },
      `${param} is not in params${hint}`,
    );
  }
}

/** The name with which the path of an `:arg` starts. */
function paramReadBy({ name, label }: Directive): string | undefined {
  const path = label.trim();
  if (name !== 'arg' || isJsonPath(path)) return undefined;
  return path.split(/[.[]/)[0];
}

function checkUnusedParams(findings: Findings, directives: Directive[]): void {
  const { entry } = findings;
  const hasScript = directives.some(({ name }) => name === 'script');
  // In these skills, something other than the prompt may read the arguments.
  if (entry.metadata.delegate || entry.role || hasScript) return;
  for (const param of Shape.of(entry.params).propertyNames) {
    if (directives.some((directive) => mentions(directive, param))) continue;
    const message = `The prompt does not mention ${param}, so it is appended as JSON`;
    findings.add('unused-param', { key: param }, message);
  }
}

function checkFiles(findings: Findings, directives: Directive[]): void {
  for (const directive of directives) {
    const file = fileReadBy(directive);
    if (file === undefined || statOf(resolve(findings.entry.folder, file))?.isFile()) continue;
    const where = { text: directive.source, inBody: true };
    findings.add('missing-ref', where, `${directive.source} names no file that exists`);
  }
}

function fileReadBy({ name, label, attributes }: Directive): string | undefined {
  if (name === 'inline') return label.trim();
  if (name === 'script') return attributes.src ?? '';
  return undefined;
}

function checkMisspeltDirectives(findings: Findings, { catalog }: Snapshot): void {
  // Only the names matter here, and a replacement has the name of the built-in that it replaces.
  const standardNames = catalog.library
    .filter(({ name }) => name.startsWith(directivePrefix))
    .map(({ name }) => name.slice(directivePrefix.length));
  const isSlip = (name: string): boolean =>
    typoOf(name, standardNames) !== undefined && !catalog.find(directivePrefix + name);

  for (const part of parsePrompt(dropComments(findings.entry.body), isSlip)) {
    if (typeof part === 'string') continue;
    const message = `${part.source} stays text; did you mean :${typoOf(part.name, standardNames)}?`;
    findings.add('unknown-directive', { text: part.source, inBody: true }, message);
  }
}
