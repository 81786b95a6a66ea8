import { formatCost } from '../core/cost.js';
import { formatDuration } from '../core/duration.js';
import { printable } from '../core/text.js';
import { isTerminal, paint, showStatus, write } from '../log/output.js';
import type { CallEvent } from '../types.js';
import { MarkdownStream } from './markdown-stream.js';
import { fitToWidth } from './width.js';

const frames = '⠋⠙⠹⠸⠼⠴⠦⠧⠇⠏';
const frameMs = 100;

/**
 * What a terminal shows while a model works: its text as it comes, and a line of progress between.
 */
export class Progress {
  /** The text of the latest request, if it was streamed. */
  private streamed = '';
  private markdown: MarkdownStream | undefined;
  private isMidLine = false;
  private readonly started = Date.now();
  /** What the requests have used. The cost is `null` once one of them had no known price. */
  private spent: { tokens: number; cost: number | null } | undefined;
  /** What the status line says after its clock. */
  private note = '';
  private timer: NodeJS.Timeout | undefined;

  constructor(private readonly shows: { text: boolean; status: boolean }) {}

  hear(event: CallEvent): void {
    switch (event.type) {
      case 'request':
        this.streamed = '';
        this.note = '';
        this.spin(`Waiting for ${event.model}`);
        break;
      case 'progress':
        this.note = `, ${event.characters} characters so far`;
        break;
      case 'text':
        if (this.shows.text) this.stream(event.text);
        break;
      case 'tool':
        // The tool may write to the terminal or ask a question, so nothing is redrawn while it
        // runs.
        this.stop();
        if (this.shows.status) {
          write(2, `${statusLine(`→ ${event.name} ${event.argument ?? ''}`)}\n`);
        }
        break;
      case 'usage':
        this.stop();
        this.charge(event.input + event.output, event.cost);
        break;
    }
  }

  /** Whether this result is already on the screen. */
  hasShown(result: unknown): boolean {
    if (this.streamed === '' || typeof result !== 'string') return false;
    return result.trim() === this.streamed.trim();
  }

  stop(): void {
    if (this.timer) showStatus('');
    clearInterval(this.timer);
    this.timer = undefined;
    this.print(this.markdown?.end() ?? '');
    this.markdown = undefined;
    if (this.isMidLine) write(1, '\n');
    this.isMidLine = false;
  }

  /** Ends with the time, tokens and cost, if a model took part. */
  showTotals(): void {
    if (!this.shows.status || !this.spent) return;
    const { tokens, cost } = this.spent;
    const totals = [formatDuration(Date.now() - this.started), `${tokens} tokens`];
    totals.push(cost === null ? 'cost unknown' : formatCost(cost));
    write(2, `${statusLine(totals.join(', '))}\n`);
  }

  private charge(tokens: number, cost: number | undefined): void {
    this.spent ??= { tokens: 0, cost: 0 };
    const { spent } = this;
    spent.tokens += tokens;
    spent.cost = spent.cost === null || cost === undefined ? null : spent.cost + cost;
  }

  private stream(text: string): void {
    this.streamed += text;
    this.markdown ??= new MarkdownStream();
    this.print(this.markdown.add(text));
  }

  private print(text: string): void {
    if (text === '') return;
    clearInterval(this.timer);
    write(1, text);
    this.isMidLine = !text.endsWith('\n');
  }

  private spin(label: string): void {
    this.stop();
    if (!this.shows.status || !isTerminal(2)) return;
    const started = Date.now();
    this.timer = setInterval(() => this.draw(label, Date.now() - started), frameMs).unref();
  }

  private draw(label: string, elapsedMs: number): void {
    const frame = frames[Math.floor(elapsedMs / frameMs) % frames.length];
    const line = `${frame} ${label} ${Math.floor(elapsedMs / 1000)}s${this.note}`;
    showStatus(statusLine(line));
  }
}

function statusLine(text: string): string {
  // A line that filled the last column would wrap, and could not be erased.
  const width = (process.stderr.columns || 80) - 1;
  return paint(2, 'dim', fitToWidth(printable(text), width));
}
