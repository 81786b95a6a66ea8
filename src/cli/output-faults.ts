import type { Host } from '../context/host.js';
import { messageOf } from '../core/errors.js';
import { SkillError } from '../core/skill-error.js';
import {
  type Descriptor,
  isBrokenPipe,
  isOutputBrokenToo,
  type OutputOwner,
} from '../log/descriptors.js';

/** What a shell reports for a program that SIGPIPE has ended. */
export const brokenPipeCode = 141;

/** A skill that writes this often into a broken pipe, without awaiting anything, will not stop. */
const maxWritesToNobody = 1000;

interface RunningCommand {
  readonly host: Host | undefined;
  /** Cancels the work, and gives false if it is over already. */
  stopWork(): boolean;
  exitAtOnce(code: number): void;
}

/**
 * What a failed write means. A server goes on whatever becomes of its output, and so does a command
 * that has lost only its log. A command that has lost its standard output stops.
 */
export class OutputFaults implements OutputOwner {
  /** Why standard output could not be written, unless it is that nobody reads it. */
  failure: SkillError | undefined;
  /** The work was stopped because the reader of its output had gone. */
  isAbandoned = false;
  private writesToNobody = 0;
  private hasServed = false;

  constructor(private readonly command: RunningCommand) {}

  /** It stays so once the server has stopped, or its last lines could keep it from exiting. */
  isUnattended(): boolean {
    this.hasServed ||= this.command.host?.server !== undefined;
    return this.hasServed;
  }

  onWriteFailed(fd: Descriptor, error: unknown): void {
    if (this.isUnattended()) return;
    if (isBrokenPipe(error)) {
      if (fd === 1 || isOutputBrokenToo()) this.onReaderGone();
    } else if (fd === 1 && !this.failure) {
      const message = `Standard output could not be written: ${messageOf(error)}`;
      this.failure = new SkillError('FAILED', message);
      setImmediate(() => this.command.stopWork());
    }
  }

  onLogResumed(dropped: number): void {
    const message = `The log could not be written for a while, and lacks ${dropped} of its entries`;
    this.command.host?.logger.log('warn', 'log', message);
  }

  private onReaderGone(): void {
    this.writesToNobody++;
    if (this.writesToNobody > maxWritesToNobody) this.command.exitAtOnce(brokenPipeCode);
    if (this.writesToNobody > 1) return;
    // If that write was the skill's last act, the command ends as it would have anyway.
    setImmediate(() => {
      this.isAbandoned = this.command.stopWork();
    });
  }
}
