import fs from 'node:fs';
import { isTerminal, paint, printable, write } from '#kernel/log/output';
import { LineReader } from './line-reader.js';
import { choose, inTurn, type Question } from './questions.js';

/**
 * Talks on standard error, and listens to the keyboard. Piped input can answer a skill, but never
 * an approval.
 */
export class TerminalGateway {
  readonly ask: (question: Question) => Promise<string | undefined> = inTurn((question) =>
    this.askNow(question),
  );
  private piped: LineReader | undefined;

  constructor(private readonly mayListen: boolean) {}

  async send(text: string): Promise<void> {
    write(2, `${printable(text)}\n`);
  }

  close(): void {
    this.piped?.close();
  }

  private async askNow(question: Question): Promise<string | undefined> {
    if (!this.mayListen || question.signal.aborted) return undefined;
    const isTyping = process.getBuiltinModule('node:tty').isatty(0);
    if (!question.forOwner && !isTyping) {
      this.piped ??= new LineReader(process.stdin);
      return converse(question, this.piped, false);
    }
    const keyboard = isTerminal(2) ? openKeyboard(question.forOwner === true) : undefined;
    try {
      const answer = keyboard && (await converse(question, keyboard, true));
      // Ctrl-D is somebody's answer too.
      return keyboard && question.forOwner ? (answer ?? 'no') : answer;
    } finally {
      keyboard?.close();
    }
  }
}

/** The terminal itself, which is there also when standard input is a pipe. */
function openKeyboard(afresh: boolean): LineReader | undefined {
  try {
    if (afresh && process.platform !== 'win32') discardTypedAhead();
    const { ReadStream } = process.getBuiltinModule('node:tty');
    return new LineReader(
      new ReadStream(fs.openSync(process.platform === 'win32' ? 'CONIN$' : '/dev/tty', 'r')),
    );
  } catch {
    return undefined;
  }
}

/** What was typed before a question was shown is not an answer to it. */
function discardTypedAhead(): void {
  const fd = fs.openSync('/dev/tty', fs.constants.O_RDONLY | fs.constants.O_NONBLOCK);
  try {
    for (const buffer = Buffer.alloc(4096); fs.readSync(fd, buffer) > 0; );
  } catch {
    // There is nothing more to read.
  } finally {
    fs.closeSync(fd);
  }
}

async function converse(
  { prompt, choices, signal, forOwner }: Question,
  lines: LineReader,
  echoes: boolean,
): Promise<string | undefined> {
  const items = choices?.map(
    (choice, index) => `${paint(2, 'bold', String(index + 1))} ${printable(choice)}`,
  );
  const menu = items
    ? `${items.join(choices?.some((choice) => choice.includes(' ')) ? '\n' : '   ')}\n`
    : '';
  if (prompt) write(2, `${printable(prompt)}\n`);
  for (;;) {
    write(2, menu + (echoes ? paint(2, 'cyan', '> ') : ''));
    const line = await lines.next(signal);
    const answer =
      line !== undefined && choices
        ? choose(
            forOwner ? line.trim().replace(/^y(es)?$/i, choices[0] as string) : line.trim(),
            choices,
          )
        : line;
    if (line === undefined || answer !== undefined) return answer;
    write(2, 'Answer with one of these, or with its number.\n');
  }
}
