import type { SourceFile } from 'agent-apps';
import type { ModelPreference } from '../shared/calls.js';
import type { Piece } from '../shared/command.js';
import type { Faults, Position } from '../shared/faults.js';
import type { Condition } from './condition.js';
import type { Fields, Pairs } from './fields.js';

export const kinds = [
  'agent',
  'human',
  'tool',
  'subgraph',
  'conditional',
  'manager_loop',
  'parallel',
  'fan_in',
] as const;

export interface Node extends Fields, Position {
  id: string;
  kind: (typeof kinds)[number];
  /** The targets of a parallel node, or the sources of a fan_in, each with what a `branch` sets. */
  members: Map<string, Fields>;
  /** Its edges: the written ones, then the implied. */
  edges: Edge[];
  /** For a subgraph or a manager_loop, once it has been loaded. */
  child?: Workflow;
}

export interface Edge extends Position {
  from: string;
  to: string;
  condition?: Condition;
  /** The text of the condition, with its spacing made regular so that two can be compared. */
  guard?: string;
  /** What follows `on`. It becomes the condition once the source is known. */
  token?: string;
  label?: string;
  choice?: string;
  weight?: number;
  loop?: boolean;
  override?: boolean;
  implied?: boolean;
}

export interface Input extends Fields, Position {
  name: string;
  type: string;
}

export interface Style extends Position {
  selector: string;
  settings: Pairs;
}

export interface Workflow extends Fields, Position {
  name: string;
  source: SourceFile;
  faults: Faults;
  defaults: Fields;
  vars: Pairs;
  inputs: Input[];
  styles: Style[];
  nodes: Map<string, Node>;
  edges: Edge[];
  /** The `else` edge. */
  otherwise?: Edge;
}

/** The keys of the context that the engine itself writes. */
export const engineKeys =
  /^(outcome|preferred_label|last_response|human_response|tool_(stdout|stderr|marker|route)|(response|node|parallel|stack|steer|internal|graph)\..+)$/;

/** Each retry policy's number of retries, and its first pause. */
export const retryPolicies = new Map([
  ['none', { retries: 0, pause: 0 }],
  ['standard', { retries: 2, pause: 2000 }],
  ['aggressive', { retries: 5, pause: 500 }],
  ['patient', { retries: 3, pause: 10_000 }],
  ['linear', { retries: 3, pause: 2000 }],
]);

export const references = /\$\{((?:ctx|params|graph|inputs)\.[^}\s]*)\}/g;

/** A command with its `${…}` as values. */
export function piecesOf(command: string, read: (variable: string) => string): Piece[] {
  return command
    .split(references)
    .map((part, index) => (index % 2 === 0 ? part : { value: read(part) }));
}

/** The first fan_in whose sources are all among a parallel node's targets. */
export function joinOf(fork: Node, { nodes }: Workflow): Node | undefined {
  const candidates = [...fork.members.keys()]
    .flatMap((id) => nodes.get(id)?.edges ?? [])
    .flatMap(({ to }) => nodes.get(to) ?? []);
  const joins = candidates.filter(
    ({ kind, members }) =>
      kind === 'fan_in' && [...members.keys()].every((id) => fork.members.has(id)),
  );
  return joins.sort((a, b) => b.members.size - a.members.size || a.line - b.line)[0];
}

export function modelPreferenceOf(node: Node, workflow: Workflow): ModelPreference {
  return {
    id: settingOf('model', node, workflow),
    provider: settingOf('provider', node, workflow),
  };
}

/** A node's own setting, else that of the most specific style, else the default. */
function settingOf(
  key: 'model' | 'provider',
  node: Node,
  { styles, defaults }: Workflow,
): string | undefined {
  const classSelectors = (node.class ?? []).map((name) => `.${name}`);
  const selectors = ['*', node.kind, ...classSelectors, `#${node.id}`];
  const styledValues = selectors
    .flatMap((selector) => styles.filter((style) => style.selector === selector))
    .flatMap(({ settings }) => settings.get(key) ?? []);
  return node[key] ?? styledValues.at(-1) ?? defaults[key];
}

export function isForkOrJoin({ kind }: Node): boolean {
  return kind === 'parallel' || kind === 'fan_in';
}

/** Dippin's patterns are in Go's syntax, which has `(?i)` and `(?P<name>…)`. */
export function markerPattern(goPattern: string): RegExp {
  const source = goPattern.replace(/^\(\?i\)/, '').replaceAll('(?P<', '(?<');
  const flags = goPattern.startsWith('(?i)') ? 'i' : '';
  return new RegExp(source, flags);
}
