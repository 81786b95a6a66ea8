import { basename, dirname } from 'node:path';
import { SkillError, toText } from 'agent-apps';
import { isMap, textsOf } from '#core/data';
import { messageOf } from '#core/errors';
import { listFaults } from '#core/faults';
import { isInside } from '#core/files';
import { isValidName } from '#core/names';
import { isSecretName } from '#core/secrets';
import { parsePattern, splitPatterns } from '#core/tool-patterns';
import { suspectKeys } from '#kernel/cascade/settings';
import type { Host } from '#kernel/context/host';
import type { Snapshot } from '#kernel/context/snapshot';
import { repairYaml } from '#kernel/discovery/yaml';
import { namesSkill } from '../../../pipeline/matching/request.js';
import { examplesOf, nameOf } from '../examples/example.js';
import { headerOf } from '../header-text.js';
import { mayBeBridged } from '../links.js';
import type { Findings } from './diagnostics.js';

/** The forms of some well-known keys. The examples in providers' docs are spelt with EXAMPLE or with runs of x. */
export const knownSecret =
  /\b(sk-(?:ant-|proj-|or-)?[\w-]{32,}|AKIA[A-Z0-9]{16}|gh[pousr]_\w{36,}|xox[abp]-\d[\w-]{20,}|AIza[\w-]{35})\b/g;

export function checkSpelling(found: Findings, { catalog }: Snapshot): void {
  const { entry, text } = found;
  const header = entry.isModule ? undefined : headerOf(text);
  const repaired = header && repairYaml(header.yaml).split('\n');
  for (const [index, line] of header?.yaml.split('\n').entries() ?? []) {
    if (repaired?.[index] && repaired[index] !== line)
      found.add(
        'unquoted-text',
        { line: (header?.line ?? 1) + index },
        'This is not valid YAML, so other tools will refuse it. skill-format mends it',
      );
  }
  const { name } = entry.header.frontmatter;
  if (name !== undefined && !isValidName(toText(name)))
    found.add(
      'invalid-name',
      { key: 'name' },
      `"${toText(name)}" is not a valid name, so the skill goes by ${entry.name}`,
    );
  const first = catalog.inFile(entry.place.real) === entry ? catalog.inPlaceOf(entry) : entry;
  const together = catalog.path.own.some(({ path, flat }) =>
    [first, entry].every(({ source }) =>
      flat ? dirname(source) === path : isInside(path, source),
    ),
  );
  if (first !== entry && together && entry.name !== 'main') {
    found.add(
      'duplicate-name',
      { key: 'name' },
      `${first.source} is named ${entry.name} too, and is used in its place`,
    );
  }
  for (const { key, message } of suspectKeys(
    entry,
    catalog.withRole('middleware').map((skill) => skill.name),
  ))
    found.add('near-miss-key', { key }, message);
}

/** The rules of the open format. The skill runs here all the same, but may not elsewhere. */
export function checkPortability(found: Findings): void {
  const { entry } = found;
  if (!entry.isPortable) return;
  const { name, description, compatibility } = entry.header.frontmatter;
  const folder = basename(dirname(entry.source));
  const rules: [boolean, string, string][] = [
    [name === undefined, 'name', 'needs a name'],
    [name !== undefined && name !== folder, 'name', `needs the name of its folder, ${folder}`],
    [!description, 'description', 'needs a description'],
    [
      toText(description).length > 1024,
      'description',
      'allows a description of 1024 characters at most',
    ],
    [
      toText(compatibility).length > 500,
      'compatibility',
      'allows a compatibility of 500 characters at most',
    ],
  ];
  for (const [broken, key, rule] of rules)
    if (broken) found.add('agent-skills', { key }, `The Agent Skills format ${rule}`);
}

export function checkTools(found: Findings, snapshot: Snapshot): void {
  const { catalog } = snapshot;
  for (const written of textsOf([found.entry.header.frontmatter['allowed-tools']].flat()).flatMap(
    splitPatterns,
  )) {
    const patterns = parsePattern(written);
    const exists = patterns.some(
      (pattern) =>
        catalog.find(pattern.name) ?? catalog.active().some((skill) => namesSkill(pattern, skill)),
    );
    if (!exists && !found.entry.metadata.paths && !mayBeBridged(written, found.entry, snapshot))
      found.add(
        'unknown-tool',
        { text: written },
        `${written} in allowed-tools ${patterns.length > 0 ? 'matches no skill' : 'cannot be read'}, and is skipped`,
      );
  }
}

export function checkSchemasAndExamples(found: Findings, host: Host): void {
  const { entry } = found;
  const [params, returns] = (['params', 'returns'] as const).map((key) => {
    const schema = entry.metadata[key];
    if (schema === undefined || schema === null || (entry.isPortable && !isMap(schema)))
      return undefined;
    try {
      return host.validators.for(schema, key === 'params' ? 'input' : 'output');
    } catch (error) {
      found.add(
        'invalid-schema',
        { key },
        `${key} is not a valid JSON Schema: ${messageOf(error)}`,
      );
      return undefined;
    }
  });
  try {
    for (const example of examplesOf(entry, host)) {
      const faults = [
        ...((example.error ? undefined : params?.(example.args).faults) ?? []),
        ...(('result' in example ? returns?.(example.result).faults : undefined) ?? []),
      ];
      if (faults.length > 0)
        found.add(
          'invalid-example',
          { key: 'examples' },
          `The example ${nameOf(example)} does not match the schemas:${listFaults(faults).replace(/\s+/g, ' ')}`,
        );
    }
  } catch (error) {
    if (!(error instanceof SkillError)) throw error;
    found.addError('invalid-example', error);
  }
}

/** The message never quotes the secret, as it may end up in a CI log. */
export function checkSecrets(found: Findings): void {
  const advice = 'Put it in .env, and write ${env.NAME}';
  const {
    params: _params,
    returns: _returns,
    examples: _examples,
    ...settings
  } = found.entry.metadata;
  const literals = namedSecrets(settings);
  for (const [key] of literals)
    found.add('literal-secret', { key }, `${key} is written out. ${advice}`);
  for (const [secret] of found.text.matchAll(knownSecret)) {
    if (!/EXAMPLE|xxxx/i.test(secret) && !literals.some(([, value]) => value.includes(secret)))
      found.add('literal-secret', { text: secret }, `This looks like a key. ${advice}`);
  }
}

function namedSecrets(value: unknown, key = ''): [string, string][] {
  if (typeof value === 'string')
    return isSecretName(key) && value.length >= 8 && !value.includes('${') ? [[key, value]] : [];
  return typeof value === 'object' && value !== null
    ? Object.entries(value).flatMap(([name, item]) => namedSecrets(item, name))
    : [];
}
