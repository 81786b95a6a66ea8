// This file uses `yaml`, because js-yaml drops comments and blank lines when it parses.
import { isDeepStrictEqual } from 'node:util';
import { type Document, isMap as isYamlMap, parseDocument, visit } from 'yaml';
import { repairYaml } from '#kernel/discovery/yaml';

/**
 * The order of the top-level keys. Any other key has rank 0, and stays in the middle. The keys
 * under `metadata` are never sorted, since their order is the order of the chain.
 */
const keyRanks = new Map([
  ['name', -2],
  ['description', -1],
  ['allowed-tools', 1],
  ['metadata', 2],
]);

/**
 * A header in its one form: valid YAML, two spaces of indentation, the standard keys in order, and
 * every comment kept. A header that cannot be rewritten with the same meaning is left as it is.
 */
export function canonicalYaml(yaml: string): string {
  const source = repairYaml(yaml);
  const meaning = meaningOf(source);
  if (meaning === null || parse(source).errors.length > 0) return yaml;

  for (const sortKeys of [true, false]) {
    try {
      const firstPass = rewrite(source, sortKeys);
      // A comment that has moved may be laid out anew by a second pass.
      const secondPass = rewrite(firstPass, sortKeys);
      if (isDeepStrictEqual(meaningOf(secondPass), meaning)) return secondPass;
    } catch {
      // Sorting has put an alias before its anchor, so the next round keeps the order.
    }
  }
  return yaml;
}

function parse(text: string): Document {
  return parseDocument(text, { merge: true });
}

function meaningOf(text: string): unknown {
  return parse(text).toJS({ maxAliasCount: -1 });
}

function rewrite(text: string, sortKeys: boolean): string {
  const document = parse(text);
  if (sortKeys && isYamlMap(document.contents)) {
    document.contents.items.sort((a, b) => rankOf(a.key) - rankOf(b.key));
  }
  const written = document.toString({ lineWidth: 0, doubleQuotedMinMultiLineLength: Infinity });
  return withTightLists(written.replace(/^\n+/, ''));
}

function rankOf(key: unknown): number {
  return keyRanks.get(String(key)) ?? 0;
}

/** People write `[a, b]` beside `{ a: 1 }`, but the library pads both or neither. */
function withTightLists(text: string): string {
  const paddingOffsets = new Set<number>();
  visit(parseDocument(text), {
    Seq(_key, { flow, range }) {
      if (!flow || !range) return;
      const [start, end] = range;
      if (text.slice(start, end).includes('\n')) return;
      paddingOffsets.add(start + 1);
      paddingOffsets.add(end - 2);
    },
  });
  return text.replace(/ /g, (space, offset: number) => (paddingOffsets.has(offset) ? '' : space));
}
