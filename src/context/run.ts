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
  /** Further facts for recorders, such as a model's reasoning. */
  details?: Record<string, unknown>;
}

/** Hears of each span of a run, a parent before its children. It must not throw. */
export interface Recorder {
  begin(span: Span): void;
  /** The run's own result waits for what this returns at the end of its first span. */
  end(span: Span): unknown;
}

/** What the models and the sandboxed code of a run have been refused. */
export interface Refusals {
  readonly count: number;
  add(error: SkillError, options: { failsRun: boolean }): void;
  /** Reports them at the end of the run. Gives an error if a run that succeeded must fail. */
  conclude(result: unknown, error: SkillError | undefined): SkillError | undefined;
}

interface Subscription {
  recorder: Recorder;
  /** The spans whose beginning the recorder has been told of. */
  announced: WeakSet<Span>;
}

/** How many finished calls are kept in case a recorder joins later. */
const maxBacklog = 100;

/** A call that the owner made, and all that it starts. */
export class Run {
  /** Rejects the first call at once. */
  stop: ((error: SkillError) => void) | undefined;
  /** It is made at the first refusal. */
  refusals: Refusals | undefined;
  private spanCount = 0;
  private subscriptions: Map<string, Subscription> | undefined;
  /** The spans that ended before there was any recorder. */
  private backlog: Span[] | undefined;
  private controller: AbortController | undefined;
  private unlink: (() => void) | undefined;
  private hasEnded = false;

  /** `outer` holds the signal whose abort cancels this run. */
  constructor(private readonly outer: { readonly signal: AbortSignal }) {}

  /** Made on first use, since a controller costs more than the rest of a call. */
  get signal(): AbortSignal {
    if (!this.controller) {
      if (this.hasEnded) return this.outer.signal;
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
      id: ++this.spanCount,
      parent,
      name,
      kind,
      label,
      args,
      started: Date.now(),
    };
    if (this.subscriptions) this.announce(span);
    return span;
  }

  /**
   * Gives a promise if the run is over and its recorders have something to finish. It rejects if
   * the run has a result, but must fail for what was refused in it.
   */
  end(span: Span, result: unknown, error?: SkillError): Promise<unknown> | undefined {
    if (span.ended !== undefined) return undefined;
    const failure = span.parent ? undefined : this.refusals?.conclude(result, error);
    if (!failure) return this.close(span, result, error);
    const recording = this.close(span, undefined, failure);
    return Promise.resolve(recording).then(() => Promise.reject(failure));
  }

  private close(span: Span, result: unknown, error?: SkillError): Promise<unknown> | undefined {
    // Reading the clock takes time, and nobody will see the first span of a run that has no
    // recorder.
    const mayBeSeen = span.parent || this.subscriptions;
    span.ended = mayBeSeen ? Date.now() : span.started;
    span.result = result;
    span.error = error;
    if (span.parent) {
      this.addToBacklog(span);
    } else {
      this.hasEnded = true;
      this.unlink?.();
    }
    if (!this.subscriptions) return undefined;
    this.announce(span);
    const endings = [...this.subscriptions.values()].map(({ recorder }) => recorder.end(span));
    return span.parent ? undefined : Promise.all(endings);
  }

  /** The id that the next span will have. */
  get nextId(): number {
    return this.spanCount + 1;
  }

  recorder(name: string): Recorder | undefined {
    return this.subscriptions?.get(name)?.recorder;
  }

  isRecordedBy(name: string): boolean {
    return this.subscriptions?.has(name) === true;
  }

  /** Starts a recorder, at any point of the run. It first hears of what it has missed. */
  record(name: string, recorder: Recorder, current: Span): void {
    if (this.isRecordedBy(name) || this.hasEnded) return;
    this.subscriptions ??= new Map();
    this.subscriptions.set(name, { recorder, announced: new WeakSet() });
    this.announce(current);
    for (const span of this.backlog ?? []) {
      this.announce(span);
      recorder.end(span);
    }
  }

  /** Tells each recorder, once, that a span and those above it have begun. */
  private announce(span: Span): void {
    for (const { recorder, announced } of this.subscriptions?.values() ?? []) {
      if (announced.has(span)) continue;
      if (span.parent) this.announce(span.parent);
      announced.add(span);
      recorder.begin(span);
    }
  }

  private addToBacklog(span: Span): void {
    if (this.subscriptions) return;
    // A loop over large files must not keep them all in memory.
    if (!isSmall(span.args)) span.args = tooLargeToKeep;
    if (!isSmall(span.result)) span.result = tooLargeToKeep;
    this.backlog ??= [];
    this.backlog.push(span);
    if (this.backlog.length > maxBacklog) this.backlog.shift();
  }
}

const tooLargeToKeep = '(too large to keep before the run was being recorded)';
const maxSmallText = 4096;
const maxSmallItems = 20;
const maxSmallDepth = 2;

function isSmall(value: unknown, depth = 0): boolean {
  if (typeof value === 'string') return value.length <= maxSmallText;
  if (typeof value !== 'object' || value === null) return true;
  if (depth > maxSmallDepth || ArrayBuffer.isView(value)) return false;
  // `Object.values` would copy all of a long list.
  if (Array.isArray(value) && value.length > maxSmallItems) return false;
  const items = Object.values(value);
  return items.length <= maxSmallItems && items.every((item) => isSmall(item, depth + 1));
}
