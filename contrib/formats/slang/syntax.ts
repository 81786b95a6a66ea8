import type { Faults, Position } from '../shared/faults.js';

export type Expression =
  | { kind: 'literal'; value: string | number | boolean }
  | { kind: 'name' | 'agent'; name: string }
  | { kind: 'list'; items: Expression[] }
  | { kind: 'field'; of: Expression; name: string }
  | { kind: 'binary'; operator: string; left: Expression; right: Expression };

export interface Call extends Position {
  name: string;
  args: { name?: string; value: Expression }[];
}

/** An agent as it is referred to, without its `@`. */
export interface Ref extends Position {
  name: string;
}

export interface Stake extends Position {
  kind: 'stake';
  call: Call;
  variable?: string;
  to: Ref[];
  guard?: Expression;
  shape?: [field: string, type: string][];
}

export interface Await extends Position {
  kind: 'await';
  name: string;
  /** Empty for anyone. */
  from: Ref[];
  count?: Expression;
}

export type Operation =
  | Stake
  | Await
  | { kind: 'commit'; value?: Expression; guard?: Expression }
  | { kind: 'escalate'; to: Ref; reason?: string; guard?: Expression }
  | { kind: 'when'; condition: Expression; body: Operation[]; otherwise: Operation[] }
  | { kind: 'repeat'; until: Expression; body: Operation[] }
  | { kind: 'let'; name: string; value: Expression };

export interface Agent extends Position {
  name: string;
  role?: string;
  model?: string;
  tools: Ref[];
  attempts: number;
  operations: Operation[];
}

export interface Flow extends Position {
  name?: string;
  params: [name: string, type: string][];
  imports: (Ref & { path: string; flow?: Flow })[];
  agents: Agent[];
  converge?: Expression;
  budget?: Partial<Record<'tokens' | 'rounds' | 'time', Expression>>;
  deliveries: Call[];
  expectations: (Position & { condition: Expression })[];
  faults: Faults;
}

/** The operations, and all that are within them at any depth. */
export function flatten(operations: Operation[]): Operation[] {
  return operations.flatMap((operation) => {
    const body = 'body' in operation ? operation.body : [];
    const otherwise = operation.kind === 'when' ? operation.otherwise : [];
    return [operation, ...flatten(body), ...flatten(otherwise)];
  });
}

export function stakesOf({ operations }: Agent): Stake[] {
  return flatten(operations).filter((operation) => operation.kind === 'stake');
}

export function awaitsOf({ operations }: Agent): Await[] {
  return flatten(operations).filter((operation) => operation.kind === 'await');
}

export function recipientsOf(agent: Agent): Ref[] {
  return stakesOf(agent).flatMap(({ to }) => to);
}

export function sendersOf(agent: Agent): Ref[] {
  return awaitsOf(agent).flatMap(({ from }) => from);
}

/** Whether values of a declared type are checked. Any other type takes any value. */
export function isCheckedType(type: string): boolean {
  return ['string', 'number', 'boolean'].includes(type);
}

/** The skill that a tool or a handler stands for: `web_search` is `web-search`. */
export function skillOf({ name }: { name: string }): string {
  return name.toLowerCase().replaceAll('_', '-');
}
