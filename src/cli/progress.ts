import { shorten } from '../core/text.js';
import { isTerminal, paint, printable, showStatus, write } from '../log/output.js';
import type { CallEvent } from '../types.js';

const frames = '⠋⠙⠹⠸⠼⠴⠦⠧⠇⠏';

/** What a terminal shows while a model works: its text as it comes, and a line of progress between. */
export class Progress {
  /** The text of the latest request, if it was streamed. */
  private streamed = '';
  private lineOpen = false;
  /** What the status line says after its clock. */
  private note = '';
  private timer: NodeJS.Timeout | undefined;

  constructor(private readonly shows: { text: boolean; status: boolean }) {}

  hear(event: CallEvent): void {
    if (event.type === 'request') {
      this.streamed = '';
      this.note = '';
      this.spin(`Waiting for ${event.model}`);
    } else if (event.type === 'progress') {
      this.note = `, ${event.characters} characters so far`;
    } else if (event.type === 'text' && this.shows.text) {
      clearInterval(this.timer);
      write(1, printable(event.text));
      this.streamed += event.text;
      this.lineOpen = !event.text.endsWith('\n');
    } else if (event.type === 'tool') {
      // The tool may write to the terminal or ask a question, so nothing is redrawn while it runs.
      this.stop();
      if (this.shows.status) write(2, paint(2, 'dim', `→ ${printable(event.name)}\n`));
    } else if (event.type === 'usage') this.stop();
  }

  /** Whether this result is already on the screen. */
  hasShown(result: unknown): boolean {
    return (
      this.streamed !== '' && typeof result === 'string' && result.trim() === this.streamed.trim()
    );
  }

  stop(): void {
    if (this.timer) showStatus('');
    clearInterval(this.timer);
    this.timer = undefined;
    if (this.lineOpen) write(1, '\n');
    this.lineOpen = false;
  }

  private spin(label: string): void {
    this.stop();
    if (!this.shows.status || !isTerminal(2)) return;
    const started = Date.now();
    const draw = (): void => {
      const elapsed = Date.now() - started;
      const line = `${frames[Math.floor(elapsed / 100) % frames.length]} ${label} ${Math.floor(elapsed / 1000)}s${this.note}`;
      showStatus(paint(2, 'dim', shorten(printable(line), (process.stderr.columns || 80) - 1)));
    };
    this.timer = setInterval(draw, 100).unref();
  }
}
