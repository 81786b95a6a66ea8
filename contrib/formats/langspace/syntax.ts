import type { Position } from '../shared/faults.js';
import { toText } from '../shared/values.js';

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

export type ExpressionOf<Kind> = Expression & { kind: Kind };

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

/**
 * The value of the first of these keys that is set. `handler { … }` is the same as
 * `handler: { … }`.
 */
export function settingOf(entries: Entry[], ...keys: string[]): Expression | undefined {
  for (const key of keys) {
    const entry = entries.findLast((entry) => isField(entry, key) || isNested(entry, key));
    if (entry?.kind === 'field') return entry.value;
    if (entry?.kind === 'nested') return { ...entry, kind: 'block', type: entry.name || undefined };
  }
  return undefined;
}

/** A setting as text, if it is written out. It is empty if it would have to be evaluated. */
export function constantTextOf(entries: Entry[], ...keys: string[]): string {
  return toText(constantOf(settingOf(entries, ...keys)));
}

function isField(entry: Entry, key: string): boolean {
  return entry.kind === 'field' && entry.key === key;
}

function isNested(entry: Entry, type: string): boolean {
  return entry.kind === 'nested' && entry.type === type;
}

/** Every entry within these, at any depth, in written order. */
export function flatten(entries: Entry[]): Entry[] {
  return entries.flatMap((entry) => [entry, ...flatten(childrenOf(entry))]);
}

function childrenOf(entry: Entry): Entry[] {
  if (entry.kind === 'branch') return entry.cases.map(([, body]) => body);
  if (entry.kind === 'if') return [...entry.entries, ...entry.otherwise];
  return 'entries' in entry ? entry.entries : entriesOf(entry.value);
}

/** The steps within these entries, at any depth. */
export function stepsOf(entries: Entry[]): Nested[] {
  return flatten(entries).filter((entry): entry is Nested => isNested(entry, 'step'));
}

export function entriesOf(expression: Expression | undefined): Entry[] {
  return expression?.kind === 'block' ? expression.entries : [];
}

export function fieldsOf(entries: Entry[]): [string, Expression][] {
  return entries.flatMap((entry) => (entry.kind === 'field' ? [[entry.key, entry.value]] : []));
}

export function itemsOf(expression: Expression | undefined): Expression[] {
  if (!expression) return [];
  return expression.kind === 'list' ? expression.items : [expression];
}

/** The value of an expression that is written out; `undefined` if it would have to be evaluated. */
export function constantOf(expression: Expression | undefined): unknown {
  switch (expression?.kind) {
    case 'text':
      return expression.text;
    case 'word':
      return expression.name;
    case 'literal':
      return expression.value;
    case 'list':
      return expression.items.map(constantOf);
    case 'block': {
      const fields = fieldsOf(expression.entries);
      return Object.fromEntries(fields.map(([key, value]) => [key, constantOf(value)]));
    }
    default:
      return undefined;
  }
}

/** `agent("x")` as its type and its name, with the settings that follow it. */
export function referenceOf(
  expression: Expression | undefined,
): { type: string; name: string; settings: Entry[] } | undefined {
  if (expression?.kind !== 'call') return undefined;
  const { of, args, settings } = expression;
  if (of.kind !== 'word' || args[0]?.kind !== 'text') return undefined;
  return { type: of.name, name: args[0].text, settings };
}

/** `mcp("s")` for `mcp("s").tool`. Any expression that is not a member is its own owner. */
export function ownerOf(expression: Expression | undefined): Expression | undefined {
  return expression?.kind === 'member' ? expression.of : expression;
}

/** `git.staged_files` as its words; `undefined` if it does not start with a bare word. */
export function pathOf(expression: Expression): string[] | undefined {
  if (expression.kind === 'word') return [expression.name];
  if (expression.kind !== 'member' || expression.key.kind !== 'literal') return undefined;
  const start = pathOf(expression.of);
  return start && [...start, String(expression.key.value)];
}
