import type { Context, SkillError } from 'agent-apps';
import { toText } from '../shared/values.js';
import { keyOf } from './condition.js';
import { type Node, references, type Workflow } from './workflow.js';

export type Status =
  'success' | 'fail' | 'budget_exceeded' | 'validation_overridden' | 'paused_billing';

/** What running one node has come to. */
export interface Outcome {
  status: 'success' | 'fail' | 'retry' | 'paused_billing';
  writes: Record<string, string>;
  /** Why it did not succeed. */
  reason?: string;
  error?: SkillError;
}

/** What a run and all of its subgraphs share. */
export interface Run {
  ctx: Context;
  started: number;
  tokens: number;
  cost: number;
  steps: number;
}

/** What a node can see. */
export class State {
  constructor(
    readonly run: Run,
    readonly workflow: Workflow,
    /** Its params and its inputs. */
    readonly given: Map<string, string>,
    readonly context: Map<string, string>,
    /** The nodes that it runs beneath, as in `Review/`. */
    readonly prefix: string = '',
    /** Aborts when a manager_loop stops it. */
    readonly signal?: AbortSignal,
  ) {}

  /** The options of a node's calls. */
  optionsFor({ id }: Node): { label: string; signal?: AbortSignal } {
    return { label: this.prefix + id, signal: this.signal };
  }

  copy(): State {
    return new State(
      this.run,
      this.workflow,
      this.given,
      new Map(this.context),
      this.prefix,
      this.signal,
    );
  }

  /** Anything that is not set is empty. */
  readonly read = (variable: string): string => {
    const { workflow, given, context } = this;
    const [, space, key = ''] = /^(params|inputs|graph)\.(.*)$/.exec(variable) ?? [];
    if (space === 'params') return given.get(key) ?? workflow.vars.get(key) ?? '';
    if (space === 'inputs')
      return given.get(key) ?? workflow.inputs.find(({ name }) => name === key)?.default ?? '';
    if (space === 'graph')
      return toText(
        ['goal', 'name', 'start', 'exit'].includes(key)
          ? workflow[key as 'goal']
          : workflow.vars.get(key),
      );
    return context.get(keyOf(variable)) ?? '';
  };

  /** In one pass, so that what a value says is never expanded. */
  expand(text = ''): string {
    return text.replace(references, (_, variable: string) => this.read(variable));
  }
}
