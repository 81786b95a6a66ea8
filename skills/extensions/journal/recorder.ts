import { type Host, KiB, messageOf, type Recorder, type Run, type Span, toJson } from '#kernel';
import type { Status, Store, StoredCall, StoredRun } from '../store/index.js';
import { thisProcess } from './owner.js';

const mostValueLength = 64 * KiB;
const mostCalls = 10_000;
const pollMs = 250;
const heartbeatMs = 5000;

/** Writes one run to the store as it happens, and watches for a request to cancel it. */
export class JournalRecorder implements Recorder {
  private stored: StoredRun | undefined;
  private readonly open = new Set<Span>();
  private timer: NodeJS.Timeout | undefined;
  private writing: Promise<unknown> = Promise.resolve();

  constructor(
    private readonly store: Store,
    private readonly host: Host,
    private readonly onEnd: () => Promise<void>,
  ) {}

  begin(span: Span): void {
    if (!span.parent) {
      const { name: skill, started, run } = span;
      const id = crypto.randomUUID().replaceAll('-', '').slice(-12);
      this.stored = {
        id,
        skill,
        started,
        status: 'running',
        ended: null,
        tokens: 0,
        cost: 0,
        owner: thisProcess,
        seen: 0,
      };
      this.saveRun();
      this.timer = setInterval(() => this.poll(run), pollMs).unref();
    }
    if (!this.stored || span.id > mostCalls) return;
    this.open.add(span);
    this.saveCall(span, 'running');
  }

  end(span: Span): unknown {
    const { stored } = this;
    if (!stored) return undefined;
    if (this.open.delete(span)) this.saveCall(span, statusOf(span));
    if (span.usage) {
      const { input, output, cost } = span.usage;
      stored.tokens += input + output;
      stored.cost = cost === undefined || stored.cost === null ? null : stored.cost + cost;
      this.saveRun();
    }
    return span.parent ? undefined : this.finish(statusOf(span));
  }

  /** Ends the run. Calls that are still under way have been abandoned. */
  async finish(status: Status): Promise<void> {
    if (!this.stored) return;
    clearInterval(this.timer);
    for (const span of this.open) this.saveCall(span, 'cancelled');
    Object.assign(this.stored, { status, ended: Date.now() });
    this.saveRun();
    this.stored = undefined;
    this.attempt(this.onEnd);
    await this.writing;
  }

  private poll(run: Run): void {
    if (!this.stored) return;
    const { id, seen } = this.stored;
    if (Date.now() - seen >= heartbeatMs) this.saveRun();
    this.attempt(async () => (await this.store.isCancelRequested(id)) && run.cancel('Cancelled by run-cancel'));
  }

  private saveRun(): void {
    const run = Object.assign(this.stored as StoredRun, { seen: Date.now() });
    this.attempt(() => this.store.saveRun({ ...run }));
  }

  private saveCall(span: Span, status: Status): void {
    const { id, parent, name, kind, started, args, result, error, usage } = span;
    const call: StoredCall = {
      ...{ run: (this.stored as StoredRun).id, id, parent: parent?.id ?? null, skill: name, kind, status, started },
      ended: status === 'running' ? null : (span.ended ?? Date.now()),
      args: this.serialise(args),
      result: this.serialise(result ?? error?.result),
      error: this.serialise(error && { code: error.code, message: error.message }),
      ...{ input: usage?.input ?? null, output: usage?.output ?? null, cost: usage?.cost ?? null },
    };
    this.attempt(() => this.store.saveCall(call));
  }

  /** Masked before it is cut, so that half a secret is not left either. */
  private serialise(value: unknown): string | null {
    if (value === undefined) return null;
    const { secrets } = this.host.logger;
    try {
      const json = toJson(value);
      const masked = toJson(secrets.maskData(JSON.parse(json, shortenText)));
      return masked.length > mostValueLength
        ? toJson(`${masked.slice(0, mostValueLength)}… [cut from ${json.length} characters]`)
        : masked;
    } catch (error) {
      return toJson(`[not JSON: ${messageOf(error).split('\n')[0]}]`);
    }
  }

  /** The journal is a record of the run, and never a reason for it to fail. */
  private attempt(write: () => Promise<unknown>): void {
    const warn = (error: unknown): void =>
      this.host.logger.warnOnce('journal', `The run is not fully journaled: ${messageOf(error)}`);
    this.writing = Promise.all([this.writing, write().catch(warn)]).then(() => {});
  }
}

function statusOf({ error }: Span): Status {
  if (!error) return 'ok';
  return error.code === 'CANCELLED' ? 'cancelled' : 'failed';
}

/** Spares the masking of megabytes that are going to be cut anyway. */
function shortenText(_key: string, value: unknown): unknown {
  return typeof value === 'string' ? value.slice(0, 2 * mostValueLength) : value;
}
