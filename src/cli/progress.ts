import { printable } from '../core/text.js';
import { isTerminal, paint, showStatus, write } from '../log/output.js';
import type { CallEvent } from '../types.js';
import { fitToWidth } from './width.js';

const frames = '⠋⠙⠹⠸⠼⠴⠦⠧⠇⠏';
const frameMs = 100;

/**
 * What a terminal shows while a model works: its text as it comes, and a line of progress between.
 */
export class Progress {
  /** The text of the latest request, if it was streamed. */
  private streamed = '';
  private isMidLine = false;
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
        if (this.shows.status) write(2, paint(2, 'dim', `→ ${printable(event.name)}\n`));
        break;
      case 'usage':
        this.stop();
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
    if (this.isMidLine) write(1, '\n');
    this.isMidLine = false;
  }

  private stream(text: string): void {
    clearInterval(this.timer);
    write(1, printable(text));
    this.streamed += text;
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
    // A line that filled the last column would wrap, and could not be erased.
    const width = (process.stderr.columns || 80) - 1;
    showStatus(paint(2, 'dim', fitToWidth(printable(line), width)));
  }
}
