import { StringDecoder } from 'node:string_decoder';

const keptLength = 1500;
const maxLineLength = 16_000;

/**
 * What a program has last written to standard error. It deals in whole lines, because a secret
 * that is cut in two can no longer be masked.
 */
export class LastLines {
  private readonly decoder = new StringDecoder();
  private readonly lines: string[] = [];
  private unfinished = '';
  private isTooLong = false;

  constructor(private readonly onLine: (line: string) => void = () => {}) {}

  add(chunk: Buffer): void {
    const [rest = '', ...following] = this.decoder.write(chunk).split('\n');
    this.extend(rest);
    for (const start of following) {
      this.finishLine();
      this.extend(start);
    }
  }

  text(): string {
    return [...this.lines, this.unfinished].join('\n').trim();
  }

  private extend(text: string): void {
    this.isTooLong ||= this.unfinished.length + text.length > maxLineLength;
    this.unfinished = this.isTooLong ? '(a line that is too long to show)' : this.unfinished + text;
  }

  private finishLine(): void {
    const line = this.unfinished.trimEnd();
    this.unfinished = '';
    this.isTooLong = false;
    if (line === '') return;
    this.onLine(line);
    this.lines.push(line);
    while (this.lines.length > 1 && this.lines.join('\n').length > keptLength) this.lines.shift();
  }
}
