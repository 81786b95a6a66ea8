import { type Data, toJson } from '#core/data';
import { messageOf } from '#core/errors';
import { KiB } from '#core/limits';
import { truncate } from '#core/text';
import type { Host } from '#kernel/context/host';
import type { Recorder, Run, Span } from '#kernel/context/run';
import { type Status, type StoredCall, type StoredRun, thisProcess } from '../store/index.js';
import type { Writer } from './writer.js';

const mostValueLength = 64 * KiB;
const mostCalls = 10_000;
const pollMs = 250;
const heartbeatMs = 5000;

/** The run that is being resumed, and the highest id among its calls. */
export interface Earlier {
  run: StoredRun;
  calls: number;
}

type Spent = Pick<StoredCall, 'input' | 'output' | 'cost'>;

/**
 * Writes one run to the store as it happens, and watches for a request to cancel it. A run that is a single call of a
 * compiled delegate is shorter than a write, so it waits to be written along with others.
 */
export class JournalRecorder implements Recorder {
  readonly id: string;
  private stored: StoredRun | undefined;
  private readonly open = new Map<Span, Spent>();
  private timer: NodeJS.Timeout | undefined;
  private canWait = true;

  constructor(
    private readonly writer: Writer,
    private readonly host: Host,
    private readonly earlier: Earlier | undefined,
    private readonly onEnd: () => void,
  ) {
    this.id = earlier?.run.id ?? crypto.randomUUID().slice(-12);
  }

  begin(span: Span): void {
    if (!span.parent) {
      const { name: skill, run } = span;
      const { started, tokens, cost } = this.earlier?.run ?? {
        started: span.started,
        tokens: 0,
        cost: 0,
      };
      this.stored = {
        id: this.id,
        skill,
        started,
        status: 'running',
        ended: null,
        tokens,
        cost,
        owner: thisProcess,
        seen: 0,
      };
      this.timer = setInterval(() => this.poll(run), pollMs).unref();
    }
    if (!this.stored || span.id > mostCalls) return;
    this.canWait &&= span.served?.by === 'code' && !span.parent;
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
    Object.assign(this.stored, { status, ended: Date.now() });
    for (const span of this.open.keys()) this.save(span, span.parent ? 'cancelled' : status);
    this.stored = undefined;
    this.onEnd();
    return this.canWait ? undefined : this.writer.flush();
  }

  private charge(
    span: Span,
    { input, output, cost }: NonNullable<Span['usage']>,
    run: StoredRun,
  ): void {
    const add = (sum: number | null): number | null =>
      cost === undefined || sum === null ? null : sum + cost;
    run.tokens += input + output;
    run.cost = add(run.cost);
    for (let above: Span | undefined = span; above; above = above.parent) {
      const spent = this.open.get(above);
      if (spent)
        Object.assign(spent, {
          cost: add(spent.input === null ? 0 : spent.cost),
          input: (spent.input ?? 0) + input,
          output: (spent.output ?? 0) + output,
        });
    }
  }

  private poll(run: Run): void {
    const { stored, writer } = this;
    if (!stored) return;
    if (Date.now() - stored.seen >= heartbeatMs)
      writer.add(Object.assign(stored, { seen: Date.now() }));
    writer.attempt(
      async () =>
        (await writer.store.isCancelRequested(stored.id)) && run.cancel('Cancelled by run-cancel'),
    );
  }

  private save(span: Span, status: Status): void {
    const run = Object.assign(this.stored as StoredRun, { seen: Date.now() });
    const { parent, name, kind, args, result, error, served, label } = span;
    // The calls of a resumed run follow its earlier ones, beneath the same first call.
    const idOf = ({ id }: Span): number => (id === 1 ? 1 : id + (this.earlier?.calls ?? 1) - 1);
    this.writer.add(run, {
      ...{
        run: run.id,
        id: idOf(span),
        parent: parent ? idOf(parent) : null,
        skill: name,
        kind,
        status,
        label,
      },
      started: parent ? span.started : run.started,
      ended: status === 'running' ? null : (span.ended ?? Date.now()),
      args: this.serialise(args),
      result: this.serialise(result === undefined ? error?.result : result),
      error: this.serialise(error && { code: error.code, message: error.message }),
      details: this.serialiseEach(span.details),
      ...(this.open.get(span) as Spent),
      served: served?.by ?? null,
      prompt: served?.prompt ?? null,
    });
    if (!this.canWait) this.writer.flush();
  }

  /** Each value is cut by itself, so that the whole stays a map. */
  private serialiseEach(details: Span['details']): string | null {
    if (!details) return null;
    const members = Object.entries(details).map(
      ([key, value]) => `${toJson(key)}:${this.serialise(value)}`,
    );
    return `{${members.join(',')}}`;
  }

  /** Masked before it is cut, so that half a secret is not left either. */
  private serialise(value: unknown): string | null {
    if (value === undefined) return null;
    const { secrets } = this.host.logger;
    try {
      const json = toJson(value);
      const masked = toJson(secrets.maskData(JSON.parse(json, shortenText)));
      return masked.length > mostValueLength
        ? toJson(`${truncate(masked, mostValueLength)}… [cut from ${json.length} characters]`)
        : masked;
    } catch (error) {
      return toJson(`[not JSON: ${messageOf(error).split('\n')[0]}]`);
    }
  }
}

function statusOf({ error }: Span): Status {
  if (!error) return 'ok';
  return error.code === 'CANCELLED' ? 'cancelled' : 'failed';
}

/** Spares the masking of megabytes that are going to be cut anyway, and leaves out the bytes of pictures and files. */
function shortenText(this: Data, key: string, value: unknown): unknown {
  if (typeof value !== 'string') return value;
  const isMedia = (key === 'data' || key === 'blob') && typeof this.mimeType === 'string';
  if (isMedia && value.length > mostValueLength / 4)
    return `[${Buffer.byteLength(value, 'base64')} bytes]`;
  return truncate(value, 2 * mostValueLength);
}
