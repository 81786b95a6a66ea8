import type { Context, SkillError } from 'agent-apps';
import { toText } from '../shared/values.js';
import { keyOf } from './condition.js';
import { type Node, references, type Workflow } from './workflow.js';

export type Status =
  'success' | 'fail' | 'budget_exceeded' | 'validation_overridden' | 'paused_billing';

/** The result of running one node. */
export interface Outcome {
  status: 'success' | 'fail' | 'retry' | 'paused_billing';
  writes: Record<string, string>;
  /** Why it did not succeed. */
  reason?: string;
  error?: SkillError;
}

/** How a workflow has ended. */
export interface End {
  status: Status;
  reason?: string;
  error?: SkillError;
}

export function isSuccess(status: Status): boolean {
  return status === 'success' || status === 'validation_overridden';
}

/** The outcome of a node that has failed, and has written nothing. */
export function failure(reason: string): Outcome {
  return { status: 'fail', writes: {}, reason };
}

/** What a run and all of its subgraphs share. */
export interface SharedRun {
  ctx: Context;
  started: number;
  tokens: number;
  cost: number;
  steps: number;
}

/** What a node can see. */
export class State {
  constructor(
    readonly run: SharedRun,
    readonly workflow: Workflow,
    /** Its params and its inputs. */
    readonly args: Map<string, string>,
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
      this.args,
      new Map(this.context),
      this.prefix,
      this.signal,
    );
  }

  /** The value of a variable such as `ctx.outcome`. One that is not set is empty. */
  readonly read = (variable: string): string => {
    const { workflow, args, context } = this;
    const [, namespace, key = ''] = /^(params|inputs|graph)\.(.*)$/.exec(variable) ?? [];
    if (namespace === 'params') return args.get(key) ?? workflow.vars.get(key) ?? '';
    if (namespace === 'inputs') {
      return args.get(key) ?? workflow.inputs.find(({ name }) => name === key)?.default ?? '';
    }
    if (namespace === 'graph') {
      const isOwnField = key === 'goal' || key === 'name' || key === 'start' || key === 'exit';
      return toText(isOwnField ? workflow[key] : workflow.vars.get(key));
    }
    return context.get(keyOf(variable)) ?? '';
  };

  /**
   * Replaces each `${…}` in one pass, so that the text of a value is never expanded in its turn.
   */
  expand(text = ''): string {
    return text.replace(references, (_, variable: string) => this.read(variable));
  }
}
