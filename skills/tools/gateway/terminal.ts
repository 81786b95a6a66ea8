import fs from 'node:fs';
import { SkillError } from 'agent-apps';
import { printable } from '#core/text';
import { isTerminal, paint, write } from '#kernel/log/output';
import { layOutApproval } from './approval-layout.js';
import { LineReader } from './line-reader.js';
import { choose, inTurn, type Question } from './questions.js';

/** A pipe, such as one from `yes`, can give wrong answers without end. */
const maxAttempts = 1000;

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
      return converse(question, this.piped, { showsCursor: false });
    }
    if (!isTerminal(2)) return undefined;
    const keyboard = openKeyboard(question);
    if (!keyboard) return undefined;
    try {
      const answer = await converse(question, keyboard, { showsCursor: true });
      // Ctrl-D is somebody's answer too.
      return question.forOwner ? (answer ?? 'no') : answer;
    } finally {
      keyboard.close();
    }
  }
}

/** The terminal itself, which is there also when standard input is a pipe. */
function openKeyboard({ forOwner }: Question): LineReader | undefined {
  const isWindows = process.platform === 'win32';
  try {
    if (forOwner && !isWindows) discardTypedAhead();
    const { ReadStream } = process.getBuiltinModule('node:tty');
    const fd = fs.openSync(isWindows ? 'CONIN$' : '/dev/tty', 'r');
    return new LineReader(new ReadStream(fd));
  } catch {
    return undefined;
  }
}

/** What was typed before a question was shown is not an answer to it. */
function discardTypedAhead(): void {
  const fd = fs.openSync('/dev/tty', fs.constants.O_RDONLY | fs.constants.O_NONBLOCK);
  try {
    const buffer = Buffer.alloc(4096);
    while (fs.readSync(fd, buffer) > 0) {
      // Reading the text is what discards it.
    }
  } catch {
    // There is nothing more to read.
  } finally {
    fs.closeSync(fd);
  }
}

/** Asks until the answer is one of the choices, or the input ends. */
async function converse(
  { prompt, choices, signal, forOwner }: Question,
  lines: LineReader,
  { showsCursor }: { showsCursor: boolean },
): Promise<string | undefined> {
  const menu = choices ? menuOf(choices) : '';
  const cursor = showsCursor ? paint(2, 'cyan', '> ') : '';
  const text = forOwner
    ? layOutApproval(prompt, process.stderr.columns || Infinity)
    : printable(prompt);
  if (text) write(2, `${text}\n`);
  for (let attempt = 0; attempt < maxAttempts; attempt++) {
    write(2, menu + cursor);
    const line = await lines.next(signal);
    if (line === undefined || !choices) return line;
    const typed = line.trim();
    // The first choice of an approval is the one that agrees, whatever it is called.
    const agrees = forOwner && /^y(es)?$/i.test(typed);
    const answer = agrees ? choices[0] : choose(typed, choices);
    if (answer !== undefined) return answer;
    write(2, 'Answer with one of these, or with its number.\n');
  }
  throw new SkillError(
    'LIMIT',
    `No answer was one of the choices, within the limit of ${maxAttempts}`,
  );
}

function menuOf(choices: string[]): string {
  const items = choices.map(
    (choice, index) => `${paint(2, 'bold', String(index + 1))} ${printable(choice)}`,
  );
  const separator = choices.some((choice) => choice.includes(' ')) ? '\n' : '   ';
  return `${items.join(separator)}\n`;
}
