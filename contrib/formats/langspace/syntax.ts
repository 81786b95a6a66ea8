import type { Position } from '../shared/faults.js';

export type Expression = Position &
  (
    | { kind: 'text'; text: string }
    | { kind: 'literal'; value: unknown }
    | { kind: 'word' | 'variable'; name: string }
    | { kind: 'list'; items: Expression[] }
    /** `{ … }`, or with a type `shell { … }`. */
    | { kind: 'block'; type?: string; entries: Entry[] }
    | { kind: 'member'; of: Expression; key: Expression }
    | { kind: 'call'; of: Expression; args: Expression[]; settings: Entry[] }
    /** `string optional "default" "description"`, or `enum [...]`. */
    | { kind: 'declaration'; type: string; required: boolean; literals: Expression[] }
    | { kind: 'operation'; operator: string; operands: Expression[] }
  );

export type Entry = Position &
  (
    | { kind: 'field' | 'set'; key: string; value: Expression }
    | { kind: 'do'; value: Expression }
    | Nested
    | { kind: 'branch'; value: Expression; cases: [label: string, body: Nested][] }
    | { kind: 'loop'; max: number | undefined; entries: Entry[] }
    | { kind: 'if'; value: Expression; entries: Entry[]; otherwise: Entry[] }
    | { kind: 'for'; key: string; value: Expression; entries: Entry[] }
  );

/** A block of the file, such as an agent, or one within a block, such as a step. */
export interface Nested extends Position {
  kind: 'nested';
  type: string;
  name: string;
  entries: Entry[];
}

export type Of<Kind> = Expression & { kind: Kind };

export const kinds: string[] = [
  'file',
  'agent',
  'tool',
  'mcp',
  'script',
  'intent',
  'pipeline',
  'trigger',
  'env',
];

/** The value of a key. `handler { … }` is the same as `handler: { … }`. */
export function settingOf(entries: Entry[], ...keys: string[]): Expression | undefined {
  for (const key of keys) {
    const entry = entries.findLast(
      (each) =>
        (each.kind === 'field' && each.key === key) ||
        (each.kind === 'nested' && each.type === key),
    );
    if (entry)
      return entry.kind === 'nested'
        ? { ...entry, kind: 'block', type: entry.name || undefined }
        : (entry as Entry & { kind: 'field' }).value;
  }
  return undefined;
}

export function entriesOf(expression: Expression | undefined): Entry[] {
  return expression?.kind === 'block' ? expression.entries : [];
}

export function fieldsOf(entries: Entry[]): [string, Expression][] {
  return entries.flatMap((entry): [string, Expression][] =>
    entry.kind === 'field' ? [[entry.key, entry.value]] : [],
  );
}

export function itemsOf(expression: Expression | undefined): Expression[] {
  return expression?.kind === 'list' ? expression.items : expression ? [expression] : [];
}

/** What is written out, with nothing to work out. */
export function constantOf(expression: Expression | undefined): unknown {
  if (expression?.kind === 'list') return expression.items.map(constantOf);
  if (expression?.kind === 'block')
    return Object.fromEntries(
      fieldsOf(expression.entries).map(([key, value]) => [key, constantOf(value)]),
    );
  return expression?.kind === 'text'
    ? expression.text
    : expression?.kind === 'word'
      ? expression.name
      : expression?.kind === 'literal'
        ? expression.value
        : undefined;
}

/** `agent("x")` as its kind and its name, with the settings that follow it. */
export function referenceOf(
  expression: Expression | undefined,
): { type: string; name: string; settings: Entry[] } | undefined {
  if (
    expression?.kind !== 'call' ||
    expression.of.kind !== 'word' ||
    expression.args[0]?.kind !== 'text'
  )
    return undefined;
  return { type: expression.of.name, name: expression.args[0].text, settings: expression.settings };
}

/** `git.staged_files` as its words; `undefined` if it does not start with a bare word. */
export function pathOf(expression: Expression): string[] | undefined {
  if (expression.kind === 'word') return [expression.name];
  if (expression.kind !== 'member' || expression.key.kind !== 'literal') return undefined;
  const start = pathOf(expression.of);
  return start && [...start, String(expression.key.value)];
}
