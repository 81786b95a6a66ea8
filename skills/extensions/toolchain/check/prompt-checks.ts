import { resolve } from 'node:path';
import { statOf } from '#core/files';
import { nearMatches, typoOf } from '#core/near';
import { isJsonPath } from '#core/path-expression';
import { Shape } from '#core/shape';
import type { Snapshot } from '#kernel/context/snapshot';
import { directivesOf, mentions } from '../../../pipeline/prompt-composer.js';
import { dropComments, parsePrompt } from '../../../pipeline/prompt-parser.js';
import { readArtifact } from '../compile/artifact.js';
import { sourceOf } from '../compile/source.js';
import type { Findings } from './diagnostics.js';

export function checkPrompt(found: Findings, snapshot: Snapshot): void {
  const { entry } = found;
  if (entry.isModule || entry.metadata.directives === false) return;
  checkArguments(found, snapshot);
  for (const { name, label, attributes, source } of directivesOf(entry, snapshot)) {
    const file =
      name === 'inline' ? label.trim() : name === 'script' ? (attributes.src ?? '') : undefined;
    if (file !== undefined && !statOf(resolve(entry.folder, file))?.isFile())
      found.add(
        'missing-ref',
        { text: source, inBody: true },
        `${source} names no file that exists`,
      );
  }
  const known = snapshot.catalog.library
    .filter(({ name }) => name.startsWith('directive-'))
    .map(({ name }) => name.slice(10));
  const isSlip = (name: string): boolean =>
    typoOf(name, known) !== undefined && !snapshot.catalog.find(`directive-${name}`);
  for (const part of parsePrompt(dropComments(entry.body), isSlip)) {
    if (typeof part !== 'string')
      found.add(
        'unknown-directive',
        { text: part.source, inBody: true },
        `${part.source} stays text; did you mean :${typoOf(part.name, known)}?`,
      );
  }
}

function checkArguments(found: Findings, snapshot: Snapshot): void {
  const { entry } = found;
  const directives = directivesOf(entry, snapshot);
  const shape = Shape.of(entry.params);
  const declared = shape.propertyNames;
  for (const { name, label, source } of directives) {
    const [param = ''] = label.trim().split(/[.[]/);
    if (
      name !== 'arg' ||
      param === '' ||
      isJsonPath(label.trim()) ||
      declared.includes(param) ||
      (entry.isPortable && param === 'arguments')
    )
      continue;
    // An undeclared flag does become an argument, so this is certainly wrong only if it is a slip or the schema is closed.
    const [meant] = nearMatches(param, declared, param.length > 3 ? 2 : 1);
    const code = meant || shape.closed ? 'misspelt-arg' : 'undeclared-arg';
    found.add(
      code,
      { text: source, inBody: true },
      `${param} is not in params${meant ? `; did you mean ${meant}?` : ''}`,
    );
  }
  if (entry.metadata.delegate || entry.role || directives.some(({ name }) => name === 'script'))
    return;
  for (const param of declared.filter(
    (other) => !directives.some((directive) => mentions(directive, other)),
  )) {
    found.add(
      'unused-param',
      { key: param },
      `The prompt does not mention ${param}, so it is appended as JSON`,
    );
  }
}

export function checkDelegate(found: Findings, snapshot: Snapshot): void {
  const { entry } = found;
  const artifact =
    entry.isModule || entry.metadata.compile === false
      ? undefined
      : readArtifact(sourceOf(entry, snapshot), snapshot);
  if (artifact?.state === 'stale')
    found.add(
      'stale-delegate',
      { line: 1 },
      `Its delegate is stale: ${artifact.why}. Run skill-compile`,
    );
}
