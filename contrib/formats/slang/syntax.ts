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

/** At any depth. */
export function flatten(operations: Operation[]): Operation[] {
  return operations.flatMap((each) => [
    each,
    ...flatten('body' in each ? each.body : []),
    ...flatten(each.kind === 'when' ? each.otherwise : []),
  ]);
}

/** The skill that a tool or a handler stands for: `web_search` is `web-search`. */
export function skillOf({ name }: { name: string }): string {
  return name.toLowerCase().replaceAll('_', '-');
}
