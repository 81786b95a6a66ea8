import type { Position } from '../shared/faults.js';

export type Expression =
  | { kind: 'text'; text: string; quoted: boolean }
  | { kind: 'list'; items: Expression[] }
  | { kind: 'map'; entries: [string, Expression][] }
  | { kind: 'call'; name: string; args: Expression[]; at: Position }
  | { kind: 'sum'; operator: string; left: Expression; right: Expression }
  | Run;

export interface Spawn extends Position {
  intent: string;
  flags: Record<string, string>;
}

/** One spawn, or a pipeline of them. */
export interface Run {
  kind: 'run';
  stages: Spawn[];
  onError: Spawn | undefined;
}

export interface Condition {
  left: Expression;
  operator: string;
  right: Expression;
}

export type Statement = Position &
  (
    | { kind: 'do'; value: Expression }
    | { kind: 'assign'; name: string; key?: string; value: Expression }
    | { kind: 'if'; condition: Condition; body: Statement[]; otherwise: Statement[] }
    | { kind: 'while'; condition: Condition; body: Statement[] }
    | { kind: 'for'; name: string; items: Expression[]; body: Statement[] }
    | { kind: 'parallel'; body: Statement[] }
    | { kind: 'echo'; words: Expression[] }
    | { kind: 'return' | 'source' | 'sleep' | 'wait' | 'exit' | 'break'; value?: Expression }
  );

export interface Definition extends Position {
  name: string;
  params: string[];
  body: Statement[];
}

/** The built-in functions, each with the number of its arguments. */
export const builtIns: Map<string, number> = new Map([
  ['len', 1],
  ['append', 2],
  ['keys', 1],
]);
