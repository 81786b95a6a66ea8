import { SkillError } from 'agent-apps';
import { toJson } from '#core/data';
import { messageOf } from '#core/errors';
import { MiB } from '#core/limits';
import { untilAborted } from '#core/signals';
import type { Output } from './output/output.js';
import type { Outcome, Row, RowRunner, Rows } from './row.js';

export interface BatchOptions {
  runner: RowRunner;
  /** It is opened at the first row, so that an input which cannot be read changes no file. */
  openOutput(): Promise<Output>;
  /** How many rows may run now. */
  concurrency(): number;
  /** Whether a row's error would be that of every later row too, and so ends the batch. */
  isFatal(error: SkillError): boolean;
  /** Hides secrets in a message. */
  mask(text: string): string;
  signal: AbortSignal;
}

export interface Tally {
  ok: number;
  failed: number;
  /** Rows whose results an earlier run has left. */
  skipped: number;
}

/** How much may wait in memory behind a slow row, before no further row starts. */
const maxHeld = { rows: 10_000, length: 8 * MiB };

/** Runs rows side by side, and writes their outcomes in the input's order. */
export class Batch {
  readonly tally: Tally = { ok: 0, failed: 0, skipped: 0 };
  firstFailure: { index: number; place: string; message: string } | undefined;
  private output: Output | undefined;
  private started = 0;
  private written = 0;
  private running = 0;
  /** The lines that wait for an earlier row, by their index. */
  private readonly held = new Map<number, string>();
  private heldLength = 0;
  private readonly stopping = new AbortController();
  private isClosed = false;
  private wake: (() => void) | undefined;

  constructor(private readonly options: BatchOptions) {}

  async run(rows: Rows): Promise<void> {
    let isComplete = false;
    try {
      await untilAborted(this.runAll(rows), this.options.signal);
      isComplete = true;
    } finally {
      this.close(isComplete);
    }
  }

  /** Whatever stops the batch, the rows under way may finish, since they are being paid for. */
  private async runAll(rows: Rows): Promise<void> {
    const { signal } = this.stopping;
    await untilAborted(this.startAll(rows), signal).catch((error) => this.stopping.abort(error));
    while (this.running > 0) await this.nextEnding();
    signal.throwIfAborted();
  }

  private async startAll(rows: Rows): Promise<void> {
    for await (const group of rows) {
      if (group.length > 0) this.output ??= await this.options.openOutput();
      for (const row of group) {
        while (this.isFull()) await this.nextEnding();
        if (this.stopping.signal.aborted || this.options.signal.aborted) return;
        this.start(row, this.started++);
      }
    }
    this.output ??= await this.options.openOutput();
  }

  private isFull(): boolean {
    if (this.running === 0) return false;
    if (this.running >= this.options.concurrency()) return true;
    return this.held.size >= maxHeld.rows || this.heldLength >= maxHeld.length;
  }

  private nextEnding(): Promise<void> {
    return new Promise((resolve) => {
      this.wake = resolve;
    });
  }

  private start(row: Row, index: number): void {
    if (row.fault) {
      this.fail(row, index, new SkillError('INVALID_ARGS', `${row.place}: ${row.fault}`));
      return;
    }
    const earlier = this.output?.earlier?.(row.args);
    if (earlier) {
      this.tally.skipped++;
      this.put(index, lineOf({ args: row.args, result: earlier.result }));
      return;
    }
    this.running++;
    // The skill may change the arguments that it is given.
    const argsJson = JSON.stringify(row.args);
    this.options.runner.run(row).then(
      (result) => this.settle(() => this.succeed(row, index, argsJson, result)),
      (error) => this.settle(() => this.fail({ ...row, args: JSON.parse(argsJson) }, index, error)),
    );
  }

  private settle(record: () => void): void {
    try {
      if (!this.isClosed) record();
    } catch (error) {
      this.stopping.abort(error);
    }
    this.running--;
    this.wake?.();
  }

  private succeed(row: Row, index: number, argsJson: string, result: unknown): void {
    let line: string;
    try {
      line = `{"args":${argsJson},"result":${toJson(result)}}\n`;
    } catch (error) {
      const message = `The result cannot be written as JSON: ${messageOf(error)}`;
      this.fail(row, index, new SkillError('INVALID_RESULT', message));
      return;
    }
    this.output?.keep?.(line);
    this.tally.ok++;
    this.put(index, line);
  }

  private fail({ args, place }: Row, index: number, error: SkillError): void {
    const { signal, isFatal, mask } = this.options;
    if (signal.aborted) return;
    if (isFatal(error)) throw error;
    const { code = 'FAILED' } = error;
    let message = mask(messageOf(error));
    if (code === 'INVALID_ARGS' && !message.startsWith(place)) message = `${place}: ${message}`;
    this.tally.failed++;
    if (index < (this.firstFailure?.index ?? Infinity)) {
      this.firstFailure = { index, place, message };
    }
    this.put(index, lineOf({ args, error: { code, message } }));
  }

  private put(index: number, line: string): void {
    if (index !== this.written) {
      this.held.set(index, line);
      this.heldLength += line.length;
      return;
    }
    this.written++;
    this.output?.write(line);
    while (this.held.has(this.written)) this.writeHeld();
  }

  private writeHeld(): void {
    const line = this.held.get(this.written) ?? '';
    this.held.delete(this.written++);
    this.heldLength -= line.length;
    if (line !== '') this.output?.write(line);
  }

  /** After a stop, the rows that have finished are written without those that have not. */
  private close(isComplete: boolean): void {
    this.isClosed = true;
    try {
      while (this.held.size > 0) this.writeHeld();
    } finally {
      this.output?.close(isComplete);
    }
  }
}

function lineOf(outcome: Outcome): string {
  return `${JSON.stringify(outcome)}\n`;
}
