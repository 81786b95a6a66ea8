import fs from 'node:fs';
import { dirname, join } from 'node:path';
import { createInterface } from 'node:readline';
import { statOf, writeAtomically } from '#core/files';
import { homeFolder } from '#core/home';
import { onAbort } from '#core/signals';
import type { Call } from '#kernel/context/context';
import { paint, write } from '#kernel/log/output';

const mostHistory = 500;
/** Lines that come this close together were pasted. */
const pasteMs = 15;

/** Reads lines from a keyboard, with history and completion. Between lines the terminal is free for other questions. */
export class Prompt {
  private readonly file: string;
  /** Newest first. */
  private history: string[];
  private waiting: string[] = [];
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
      const lines = await this.read();
      this.waiting =
        lines.length > 1 && !lines.some((line) => /^\/[a-z]+( |$)/.test(line))
          ? [lines.join('\n')]
          : lines;
      this.save();
    }
    return this.waiting.shift();
  }

  private read(): Promise<string[]> {
    const { history, complete: completer } = this;
    const reader = createInterface({
      ...{
        input: process.stdin,
        output: process.stderr,
        terminal: true,
        prompt: paint(2, 'cyan', '› '),
      },
      ...{ history, historySize: mostHistory, removeHistoryDuplicates: true, completer },
    });
    const lines: string[] = [];
    let timer: NodeJS.Timeout | undefined;
    let isPause = false;
    const pause = (): void => {
      [isPause, this.unfinished] = [true, reader.line];
      reader.close();
    };
    reader.on('history', (newest) => Object.assign(this, { history: newest }));
    reader.on('line', (line) => {
      lines.push(line);
      clearTimeout(timer);
      timer = setTimeout(pause, pasteMs);
    });
    reader.on('SIGINT', () => {
      write(
        2,
        reader.line ? '\n' : `\n${paint(2, 'dim', 'To leave, press Ctrl-D or type /exit.')}\n`,
      );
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
        this.hasEnded = !isPause;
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
