import type { Level } from '../cascade/layers.js';
import type { ToolPattern } from '../core/tool-patterns.js';
import type { SkillEntry } from '../discovery/entry.js';
import type { CallEvent, Data } from '../types.js';
import type { AnyContext, Call } from './context.js';
import type { Host } from './host.js';

/** Who asked for a call. No argument can change it. */
export interface Requester {
  kind: 'person' | 'code' | 'model' | 'sandbox';
  /** The context on whose behalf it asks, and whose `allowed-tools` binds it. */
  from?: AnyContext;
  /** Further lists that the call must match, each of them: what a model was offered, on the way here. */
  lists?: ToolPattern[][];
  /** What the owner's code has handed to a model by name, which counts as if `allowed-tools` listed it. */
  approved?: ToolPattern[];
  /** It is a step of the runtime's, such as a directive, and so not bound by `allowed-tools`. */
  step?: boolean;
  /** The call continues one that was already permitted, as `$super` does. */
  permitted?: boolean;
  /** It is a model that can be shown pictures and documents, as `{ content }` in MCP's form. */
  seesMedia?: boolean;
}

/** How a call starts. */
export interface Start {
  host: Host;
  requester: Requester;
  /** The context that made the call; none when the owner did. */
  parent?: AnyContext;
  signal?: AbortSignal;
  onEvent?: (event: CallEvent) => void;
  label?: string;
  /** Leaves out of the chain the middleware for which this is false. */
  keeps?: (middleware: SkillEntry) => boolean;
  /** Settings that replace the plan's, for this call alone. */
  settings?: Data;
  /** Metadata that comes with the caller, for this call and those it makes. */
  level?: Level;
  /** Skills that come before the search path, for this call and those it makes. */
  scope?: SkillEntry[];
  /** The result is going to a person at a terminal. */
  onScreen?: boolean;
  /** The `allowed-tools` that binds a skill with none of its own. */
  allowedTools?: ToolPattern[];
  /** For a directive that goes through a pipeline, the call it serves. */
  target?: Call;
  /** Is given the call before its chain starts. */
  prepare?: (call: Call) => void;
}
