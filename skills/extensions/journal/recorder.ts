import type { Host } from '#kernel/context/host';
import type { Recorder, Run, Span } from '#kernel/context/run';
import { type Status, type StoredCall, type StoredRun, thisProcess } from '../store/index.js';
import { serialise, serialiseEach } from './serialise.js';
import type { Writer } from './writer.js';

const maxCalls = 10_000;
/** So many calls of a run are written at once. Later ones, as of a batch, are written in groups. */
const promptCalls = 100;
const pollMs = 250;
const heartbeatMs = 5000;

/** The run that is being resumed, and the highest id among its calls. */
export interface ResumedRun {
  run: StoredRun;
  calls: number;
}

type Spent = Pick<StoredCall, 'input' | 'output' | 'cost'>;

/**
 * Writes one run to the store as it happens, and watches for a request to cancel it. A run that is
 * a single call of a compiled delegate is shorter than a write, so it waits to be written along
 * with others.
 */
export class JournalRecorder implements Recorder {
  readonly id: string;
  private stored: StoredRun | undefined;
  /** The calls under way, with what each has spent so far. */
  private readonly open = new Map<Span, Spent>();
  private timer: NodeJS.Timeout | undefined;
  /** Whether the run's writes may wait for a batch. */
  private canWait = true;

  constructor(
    private readonly writer: Writer,
    private readonly host: Host,
    private readonly earlier: ResumedRun | undefined,
    private readonly onEnd: () => void,
  ) {
    this.id = earlier?.run.id ?? crypto.randomUUID().slice(-12);
  }

  begin(span: Span): void {
    if (!span.parent) this.beginRun(span);
    if (!this.stored || span.id > maxCalls) return;
    if (span.parent || span.served?.by !== 'code') this.canWait = false;
    this.open.set(span, { input: null, output: null, cost: null });
    this.save(span, 'running');
  }

  end(span: Span): unknown {
    if (!this.stored) return undefined;
    if (span.usage) this.charge(span, span.usage, this.stored);
    if (!span.parent) return this.finish(statusOf(span));
    if (this.open.has(span)) this.save(span, statusOf(span));
    this.open.delete(span);
    return undefined;
  }

  /** Ends the run. Calls that are still under way have been abandoned. */
  finish(status: Status): Promise<unknown> | undefined {
    if (!this.stored) return undefined;
    clearInterval(this.timer);
    this.stored.status = status;
    this.stored.ended = Date.now();
    for (const span of this.open.keys()) this.save(span, span.parent ? 'cancelled' : status);
    this.stored = undefined;
    this.onEnd();
    return this.canWait ? undefined : this.writer.flush();
  }

  private beginRun({ name, started, run }: Span): void {
    const resumed = this.earlier?.run;
    this.stored = {
      id: this.id,
      skill: name,
      started: resumed ? resumed.started : started,
      status: 'running',
      ended: null,
      tokens: resumed ? resumed.tokens : 0,
      cost: resumed ? resumed.cost : 0,
      refused: resumed ? resumed.refused : 0,
      owner: thisProcess,
      seen: 0,
    };
    this.timer = setInterval(() => this.poll(run), pollMs).unref();
  }

  /** Adds a request's usage to the run, and to each call that the request was made within. */
  private charge(span: Span, usage: NonNullable<Span['usage']>, run: StoredRun): void {
    const { input, output, cost } = usage;
    run.tokens += input + output;
    run.cost = addCost(run.cost, cost);
    for (let ancestor: Span | undefined = span; ancestor; ancestor = ancestor.parent) {
      const spent = this.open.get(ancestor);
      if (!spent) continue;
      const isFirstCharge = spent.input === null;
      spent.cost = addCost(isFirstCharge ? 0 : spent.cost, cost);
      spent.input = (spent.input ?? 0) + input;
      spent.output = (spent.output ?? 0) + output;
    }
  }

  /** Gives a sign of life now and then, and looks for a request to cancel. */
  private poll(run: Run): void {
    const { stored, writer } = this;
    if (!stored) return;
    if (Date.now() - stored.seen >= heartbeatMs) {
      stored.seen = Date.now();
      writer.add(stored);
    }
    writer.attempt(async () => {
      if (await writer.store.isCancelRequested(stored.id)) run.cancel('Cancelled by run-cancel');
    });
  }

  private save(span: Span, status: Status): void {
    const run = this.stored as StoredRun;
    run.seen = Date.now();
    run.refused = (this.earlier?.run.refused ?? 0) + (span.run.refusals?.count ?? 0);
    const { parent, result, error, served } = span;
    const { secrets } = this.host.logger;
    // A busy server may have forgotten the secret arguments of a run that has lasted long.
    for (let above = parent; above; above = above.parent) secrets.learnArgs(above.name, above.args);
    const args = secrets.maskArgs(span.name, span.args);
    this.writer.add(run, {
      run: run.id,
      id: this.idOf(span),
      parent: parent ? this.idOf(parent) : null,
      skill: span.name,
      kind: span.kind,
      status,
      label: span.label && secrets.maskText(span.label),
      started: parent ? span.started : run.started,
      ended: status === 'running' ? null : (span.ended ?? Date.now()),
      args: serialise(args, secrets),
      result: serialise(result === undefined ? error?.result : result, secrets),
      error: serialise(error && { code: error.code, message: error.message }, secrets),
      details: serialiseEach(span.details, secrets),
      ...(this.open.get(span) as Spent),
      served: served?.by ?? null,
      prompt: served?.prompt ?? null,
    });
    if (!this.canWait && span.id <= promptCalls) this.writer.flush();
  }

  /** The calls of a resumed run follow its earlier ones, beneath the same first call. */
  private idOf({ id }: Span): number {
    if (id === 1 || !this.earlier) return id;
    return this.earlier.calls + id - 1;
  }
}

/** One request of unknown price makes the whole sum unknown. */
function addCost(sum: number | null, cost: number | undefined): number | null {
  return sum === null || cost === undefined ? null : sum + cost;
}

function statusOf({ error }: Span): Status {
  if (!error) return 'ok';
  return error.code === 'CANCELLED' ? 'cancelled' : 'failed';
}
