import { abortError } from '../core/errors.js';
import { createController, onAbort } from '../core/signals.js';
import { SkillError } from '../core/skill-error.js';

/** One call or one model request, as a recorder sees it. */
export interface Span {
  readonly run: Run;
  /** Counts from 1 within the run. */
  readonly id: number;
  readonly parent: Span | undefined;
  readonly name: string;
  /** Who asked for the call, or `request` for a request to a model. */
  readonly kind: string;
  /** What its caller has named it. */
  readonly label: string | undefined;
  readonly started: number;
  args: unknown;
  ended?: number;
  result?: unknown;
  error?: SkillError;
  /** For a markdown skill: what answered, and a digest of its prompt. */
  served?: { by: 'model' | 'code' | 'fallback'; prompt: string };
  usage?: { provider: string; input: number; output: number; cost: number | undefined };
  /** Further facts for the journal, such as a model's reasoning. */
  details?: Record<string, unknown>;
}

/** Hears of each span of a run, a parent before its children. It must not throw. */
export interface Recorder {
  begin(span: Span): void;
  /** The run's own result waits for what this returns at the end of its first span. */
  end(span: Span): unknown;
}

/** How many finished calls are kept in case a recorder joins later. */
const mostRemembered = 100;

/** A call that the owner made, and all that it starts. */
export class Run {
  /** Rejects the first call at once. */
  stop: ((error: SkillError) => void) | undefined;
  private count = 0;
  private recorders: Map<string, { recorder: Recorder; told: WeakSet<Span> }> | undefined;
  private remembered: Span[] | undefined;
  private controller: AbortController | undefined;
  private unlink: (() => void) | undefined;
  private over = false;

  constructor(private readonly outer: { readonly signal: AbortSignal }) {}

  /** Made on first use, since a controller costs more than the rest of a call. */
  get signal(): AbortSignal {
    if (!this.controller) {
      if (this.over) return this.outer.signal;
      const { signal } = this.outer;
      const controller = createController();
      this.controller = controller;
      this.unlink = onAbort(signal, () => controller.abort(abortError(signal)));
    }
    return this.controller.signal;
  }

  get isAborted(): boolean {
    return this.controller?.signal.aborted === true || this.outer.signal.aborted;
  }

  cancel(reason: string | SkillError): void {
    const error = typeof reason === 'string' ? new SkillError('CANCELLED', reason) : reason;
    if (!this.signal.aborted) this.controller?.abort(error);
    this.stop?.(error);
  }

  begin(name: string, kind: string, args: unknown, parent: Span | undefined, label?: string): Span {
    const span: Span = {
      run: this,
      id: ++this.count,
      parent,
      name,
      kind,
      label,
      args,
      started: Date.now(),
    };
    if (this.recorders) this.announce(span);
    return span;
  }

  /** Gives a promise if the run is over and its recorders have something to finish. */
  end(span: Span, result: unknown, error?: SkillError): Promise<unknown> | undefined {
    if (span.ended !== undefined) return undefined;
    span.ended = span.parent || this.recorders ? Date.now() : span.started;
    span.result = result;
    span.error = error;
    if (span.parent) this.remember(span);
    else {
      this.over = true;
      this.unlink?.();
    }
    if (!this.recorders) return undefined;
    this.announce(span);
    const endings = [...this.recorders.values()].map(({ recorder }) => recorder.end(span));
    return span.parent ? undefined : Promise.all(endings);
  }

  /** The id that the next span will have. */
  get nextId(): number {
    return this.count + 1;
  }

  recorder(name: string): Recorder | undefined {
    return this.recorders?.get(name)?.recorder;
  }

  isRecordedBy(name: string): boolean {
    return this.recorders?.has(name) === true;
  }

  /** Starts a recorder, at any point of the run. It first hears of what it has missed. */
  record(name: string, recorder: Recorder, current: Span): void {
    if (this.isRecordedBy(name) || this.over) return;
    this.recorders ??= new Map();
    this.recorders.set(name, { recorder, told: new WeakSet() });
    this.announce(current);
    for (const span of this.remembered ?? []) {
      this.announce(span);
      recorder.end(span);
    }
  }

  private announce(span: Span): void {
    for (const { recorder, told } of this.recorders?.values() ?? []) {
      if (told.has(span)) continue;
      if (span.parent) this.announce(span.parent);
      told.add(span);
      recorder.begin(span);
    }
  }

  private remember(span: Span): void {
    if (this.recorders) return;
    // A loop over large files must not keep them all in memory.
    if (!isSmall(span.args)) span.args = notKept;
    if (!isSmall(span.result)) span.result = notKept;
    this.remembered ??= [];
    if (this.remembered.push(span) > mostRemembered) this.remembered.shift();
  }
}

const notKept = '(too large to keep before the run was being recorded)';

function isSmall(value: unknown, depth = 0): boolean {
  if (typeof value === 'string') return value.length <= 4096;
  if (typeof value !== 'object' || value === null) return true;
  if (depth > 2 || ArrayBuffer.isView(value) || (Array.isArray(value) && value.length > 20))
    return false;
  const items = Object.values(value);
  return items.length <= 20 && items.every((item) => isSmall(item, depth + 1));
}
