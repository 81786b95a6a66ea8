import type { Data } from '../core/data.js';
import type { Context, Frontmatter } from '../types.js';

/**
 * A file that a format is asked about.
 * @example export default (ctx: Context, file: SourceFile) => file.text.split('\n').length;
 */
export interface SourceFile {
  /** Absolute. */
  readonly path: string;
  /** However the file was saved, this has no byte-order mark, and `\n` line endings. */
  readonly text: string;
  /** What follows `#` in the ref, as in `flow.ls#review`. */
  readonly part: string | undefined;
  /** Another file, by a path relative to this one; `undefined` if there is none. */
  read(path: string): SourceFile | undefined;
  /** Whether a skill of this name is on the search path. */
  hasSkill(name: string): boolean;
}

/**
 * A fault in a file. Lines and columns count from 1.
 * @example
 * const fault: Diagnostic = { severity: 'error', code: 'empty', message: 'No steps', line: 1 };
 */
export interface Diagnostic {
  severity: 'error' | 'warning' | 'hint';
  code: string;
  message: string;
  line: number;
  column?: number;
  /** If it is in another file than the one that was asked about. */
  file?: string;
}

/**
 * What `skill-graph` draws. A call whose `label` is a node's `id` shows as that node's progress.
 * @example
 * const graph: Graph = { nodes: [{ id: 'a' }, { id: 'b' }], edges: [{ from: 'a', to: 'b' }] };
 */
export interface Graph {
  nodes: { id: string; label?: string; kind?: 'prompt' | 'code' }[];
  /** A dashed edge is one that may or may not be taken. */
  edges: { from: string; to: string; label?: string; dashed?: boolean }[];
}

/**
 * One call of a model that a run is expected to make.
 * @example export const cost = (file: SourceFile): Expense[] => [{ prompt: file.text }];
 */
export interface Expense {
  prompt: string;
  model?: { provider?: string; id?: string };
}

type Maybe<Value> = Value | Promise<Value>;

/**
 * The exports of a skill with `role: format`. All but the default one are optional.
 * @example export const describe: Format['describe'] = (file) => ({ description: file.text });
 */
export interface Format {
  /** Runs a file, in the context of that file's call. */
  default(ctx: Context, file: SourceFile): unknown;
  /**
   * The file's frontmatter, also if it has faults. `false` disowns a file that only has the
   * extension.
   */
  describe?(file: SourceFile): Maybe<Frontmatter | false>;
  /** For `skill-check`, and before each run, which an error prevents. */
  check?(file: SourceFile): Maybe<Diagnostic[]>;
  /** For `skill-test`. */
  test?(
    ctx: Context<Data>,
    file: SourceFile,
  ): Maybe<{ name: string; passed: boolean; message?: string }[]>;
  /** For `skill-graph`. */
  graph?(file: SourceFile): Maybe<Graph>;
  /** For `skill-cost`. */
  cost?(file: SourceFile): Maybe<Expense[]>;
  /**
   * For `skill-format`: the file's text in its one form. It is not asked about a file with a
   * `syntax` error.
   */
  format?(file: SourceFile): Maybe<string>;
}
