import { isDeepStrictEqual } from 'node:util';
import { type Document, isMap as isYamlMap, parseDocument, visit } from 'yaml';
import { repairYaml } from '#kernel/discovery/yaml';

/** The keys under `metadata` keep their order, since it is the order of the chain. */
const first = ['name', 'description'];
const last = ['allowed-tools', 'metadata'];

/** A header in its one form: valid YAML, two spaces of indentation, the usual keys in order, and every comment kept. */
export function canonicalYaml(yaml: string): string {
  const source = repairYaml(yaml);
  const parse = (text: string): Document => parseDocument(text, { merge: true });
  const meaning = parse(source).toJS({ maxAliasCount: -1 });
  if (meaning === null || parse(source).errors.length > 0) return yaml;
  for (const sorted of [true, false]) {
    try {
      const once = write(parse(source), sorted);
      // A comment that has moved may be laid out anew by a second pass.
      const text = write(parse(once), sorted);
      if (isDeepStrictEqual(parse(text).toJS({ maxAliasCount: -1 }), meaning)) return text;
    } catch {
      // Sorting has put an alias before its anchor.
    }
  }
  return yaml;
}

function write(document: Document, sorted: boolean): string {
  const { contents } = document;
  const rankOf = (key: unknown): number =>
    first.includes(String(key))
      ? first.indexOf(String(key)) - first.length
      : last.indexOf(String(key)) + 1;
  if (sorted && isYamlMap(contents)) contents.items.sort((a, b) => rankOf(a.key) - rankOf(b.key));
  return withTightLists(
    document
      .toString({ lineWidth: 0, doubleQuotedMinMultiLineLength: Infinity })
      .replace(/^\n+/, ''),
  );
}

/** `[a, b]` beside `{ a: 1 }`, as people write them. The library pads both or neither. */
function withTightLists(text: string): string {
  const pads = new Set<number>();
  visit(parseDocument(text), {
    Seq(_key, { flow, range }) {
      if (!flow || !range || text.slice(range[0], range[1]).includes('\n')) return;
      for (const at of [range[0] + 1, range[1] - 2]) if (text[at] === ' ') pads.add(at);
    },
  });
  return text.replace(/ /g, (space, at: number) => (pads.has(at) ? '' : space));
}
