import { limits } from '../core/limits.js';
import { lazy } from '../modules/lazy.js';
import { HeaderError, tooDeep } from './header.js';

/** Keys whose value is a sentence, which people do not think of quoting. */
const proseLine =
  /^( *(?:[a-z]+[_-])?description|argument-hint|when[_-]to[_-]use|compatibility|license|title|summary): +(?=[^\s|>])/;
/**
 * One of these under a description is a slip of indentation. Reading it as more of the sentence
 * would drop a setting.
 */
const settingLine =
  /^\s*(name|metadata|allowed-tools|disable-model-invocation|user-invocable|model|params|returns|type|properties|required|default|enum|items|\$\w+):(\s|$)/;
const doubleQuoted = /^"([^"\\]|\\.)*"$/;
const maxRepairs = 100;

let schema: import('js-yaml').Schema | undefined;

/** Parses a header that starts on line `firstLine` of its file. Dates and `12:30` stay text. */
export function parseYaml(text: string, firstLine: number): unknown {
  return parseRepairing(text, firstLine).value;
}

/** A header as valid YAML, with the same meaning and the same lines. */
export function repairYaml(text: string): string {
  return parseRepairing(text, 1).source;
}

function parseRepairing(text: string, firstLine: number): { value: unknown; source: string } {
  const { YAMLException } = lazy('js-yaml');
  let source = withPlainSpaces(text);
  for (let repairs = 0; ; repairs++) {
    try {
      return { value: loadDocument(source, firstLine), source };
    } catch (error) {
      if (!(error instanceof YAMLException)) throw error;
      const { reason } = error;
      const lineIndex = error.mark?.line ?? 0;
      const line = firstLine + lineIndex;
      if (reason.includes('maxDepth')) throw tooDeep(line);
      if (reason.includes('maxTotalMergeKeys')) throw new HeaderError(reason, line, 'LIMIT');
      const repaired = repairs < maxRepairs ? quoteProse(source, lineIndex) : undefined;
      if (repaired === undefined) throw new HeaderError(`invalid YAML: ${reason}`, line);
      source = repaired;
    }
  }
}

function loadDocument(source: string, firstLine: number): unknown {
  const { CORE_SCHEMA, loadAll, mergeTag } = lazy('js-yaml');
  schema ??= CORE_SCHEMA.withTags(mergeTag);
  // `load` would throw on a header that is empty.
  const documents = loadAll(source, { schema, maxDepth: limits.frontmatterDepth + 1 });
  if (documents.length > 1) {
    throw new HeaderError('the frontmatter holds more than one YAML document', firstLine);
  }
  return documents[0] ?? {};
}

/** Text copied from a web page has no-break spaces, which YAML would take for part of a key. */
function withPlainSpaces(text: string): string {
  if (!text.includes('\xa0')) return text;
  const structuralSpace = /^[ \xa0]+|[:,{[-]\xa0+|\xa0(?=[}\]])/gm;
  return text.replace(structuralSpace, (gap) => gap.replaceAll('\xa0', ' '));
}

/**
 * Reads the sentence at a faulty line as text, as in `description: Tidy notes. Use when: asked`.
 * Lines keep their numbers.
 */
function quoteProse(source: string, faultyLine: number): string | undefined {
  const lines = source.split('\n');
  const start = lines.slice(0, faultyLine + 1).findLastIndex((line) => proseLine.test(line));
  const key = proseLine.exec(lines[start] ?? '')?.[0];
  if (!key) return undefined;
  const indent = key.search(/\S/);
  const continues = (line: string): boolean =>
    line.search(/\S/) > indent && !settingLine.test(line);
  let end = start + 1;
  while (continues(lines[end] ?? '')) end++;
  const [keyLine = '', ...continuations] = lines.slice(start, end);
  const sentence = [keyLine.slice(key.length), ...continuations]
    .map((part) => part.trim())
    .join(' ');
  if (faultyLine >= end || doubleQuoted.test(sentence)) return undefined;
  lines.fill('', start, end);
  lines[start] = key + JSON.stringify(sentence);
  return lines.join('\n');
}
