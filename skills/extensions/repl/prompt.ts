import fs from 'node:fs';
import { dirname, join } from 'node:path';
import { createInterface } from 'node:readline';
import { statOf, writeAtomically } from '#core/files';
import { homeFolder } from '#core/home';
import { onAbort } from '#core/signals';
import type { Call } from '#kernel/context/context';
import { paint, write } from '#kernel/log/output';

const maxHistory = 500;
/** Lines that come this close together were pasted. */
const pasteMs = 15;

/**
 * Reads lines from a keyboard, with history and completion. Between lines, the terminal is free for
 * other questions.
 */
export class Prompt {
  private readonly file: string;
  /** Newest first. */
  private history: string[];
  private waiting: string[] = [];
  /** What had been typed of the next line when reading paused. */
  private unfinished = '';
  private hasEnded = false;

  constructor(
    private readonly call: Call,
    private readonly complete: (line: string) => [string[], string],
  ) {
    this.file = join(homeFolder(call.host.env, call.host.cwd), 'repl-history');
    this.history = statOf(this.file)?.isFile()
      ? fs.readFileSync(this.file, 'utf8').split('\n').filter(Boolean).reverse()
      : [];
  }

  /** `undefined` after Ctrl-D. */
  async next(): Promise<string | undefined> {
    if (this.waiting.length === 0 && !this.hasEnded) {
      this.waiting = joinPasted(await this.read());
      this.save();
    }
    return this.waiting.shift();
  }

  private read(): Promise<string[]> {
    const reader = createInterface({
      input: process.stdin,
      output: process.stderr,
      terminal: true,
      prompt: paint(2, 'cyan', '› '),
      history: this.history,
      historySize: maxHistory,
      removeHistoryDuplicates: true,
      completer: this.complete,
    });
    const lines: string[] = [];
    let timer: NodeJS.Timeout | undefined;
    // A reader that closes without having been paused has reached the end of the input.
    let isPaused = false;
    const pause = (): void => {
      isPaused = true;
      this.unfinished = reader.line;
      reader.close();
    };
    reader.on('history', (history) => {
      this.history = history;
    });
    reader.on('line', (line) => {
      lines.push(line);
      clearTimeout(timer);
      timer = setTimeout(pause, pasteMs);
    });
    reader.on('SIGINT', () => {
      write(2, '\n');
      if (!reader.line) write(2, `${paint(2, 'dim', 'To leave, press Ctrl-D or type /exit.')}\n`);
      pause();
      this.unfinished = '';
    });
    const unlisten = onAbort(this.call.signal, () => reader.close());
    reader.prompt();
    if (this.unfinished) reader.write(this.unfinished);
    return new Promise((resolve) =>
      reader.once('close', () => {
        clearTimeout(timer);
        unlisten();
        this.hasEnded = !isPaused;
        if (this.hasEnded) write(2, '\n');
        resolve(lines.length > 0 || this.hasEnded ? lines : ['']);
      }),
    );
  }

  private save(): void {
    try {
      const text = this.call.host.logger.secrets.maskText(this.history.toReversed().join('\n'));
      fs.mkdirSync(dirname(this.file), { recursive: true });
      writeAtomically(this.file, `${text}\n`, 0o600);
    } catch {
      // A home folder that cannot be written costs only the history.
    }
  }
}

/** Lines that were pasted together are one message, unless there are commands among them. */
function joinPasted(lines: string[]): string[] {
  const hasCommand = lines.some((line) => /^\/[a-z]+( |$)/.test(line));
  return lines.length > 1 && !hasCommand ? [lines.join('\n')] : lines;
}
