import { limits } from '../core/limits.js';
import { lazy } from '../modules/lazy.js';
import { HeaderError, tooDeep } from './header.js';

/** Keys whose value is a sentence, which people do not think of quoting. */
const proseLine =
  /^( *(?:[a-z]+[_-])?description|argument-hint|when[_-]to[_-]use|compatibility|license|title|summary): +(?=[^\s|>])/;
/** One of these under a description is a slip of indentation. Reading it as more of the sentence would drop a setting. */
const settingLine =
  /^\s*(name|metadata|allowed-tools|disable-model-invocation|user-invocable|model|params|returns|type|properties|required|default|enum|items|\$\w+):(\s|$)/;
const mostRepairs = 100;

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
  const { CORE_SCHEMA, loadAll, mergeTag, YAMLException } = lazy('js-yaml');
  schema ??= CORE_SCHEMA.withTags(mergeTag);
  for (let source = withPlainSpaces(text), repairs = 0; ; repairs++) {
    try {
      const documents = loadAll(source, { schema, maxDepth: limits.frontmatterDepth + 1 });
      if (documents.length > 1)
        throw new HeaderError('the frontmatter holds more than one YAML document', firstLine);
      return { value: documents[0] ?? {}, source };
    } catch (error) {
      if (!(error instanceof YAMLException)) throw error;
      const line = error.mark?.line ?? 0;
      if (error.reason.includes('maxDepth')) throw tooDeep(firstLine + line);
      if (error.reason.includes('maxTotalMergeKeys'))
        throw new HeaderError(error.reason, firstLine + line, 'LIMIT');
      const repaired = repairs < mostRepairs ? quoteProse(source, line) : undefined;
      if (repaired === undefined)
        throw new HeaderError(`invalid YAML: ${error.reason}`, firstLine + line);
      source = repaired;
    }
  }
}

/** Text copied from a web page has no-break spaces, which YAML would take for part of a key. */
function withPlainSpaces(text: string): string {
  return text.includes('\xa0')
    ? text.replace(/^[ \xa0]+|[:,{[-]\xa0+|\xa0(?=[}\]])/gm, (gap) => gap.replaceAll('\xa0', ' '))
    : text;
}

/** Reads the sentence at a faulty line as text, as in `description: Tidy notes. Use when: asked`. Lines keep their numbers. */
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
  const parts = lines
    .slice(start, end)
    .map((line, index) => line.slice(index === 0 ? key.length : 0).trim());
  const sentence = parts.join(' ');
  if (faultyLine >= end || /^"([^"\\]|\\.)*"$/.test(sentence)) return undefined;
  lines.fill('', start, end)[start] = key + JSON.stringify(sentence);
  return lines.join('\n');
}
