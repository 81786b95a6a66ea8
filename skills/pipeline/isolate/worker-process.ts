import type { Socket } from 'node:net';
import { join } from 'node:path';
import { SkillError } from 'agent-apps';
import { messageOf } from '#core/errors';
import { MiB } from '#core/limits';
import type { Host } from '#kernel/context/host';
import { packageFolder } from '#kernel/discovery/library';
import { Child, type Exit } from '../../tools/children/child.js';
import { unpackError } from './packing.js';
import {
  type FromWorker,
  frameReader,
  type Outcome,
  outOfMemoryMarks,
  type ToWorker,
  toFrame,
  type WorkerSettings,
} from './protocol.js';

interface Listener {
  onMessage(message: FromWorker): void;
  onEnd(failure: SkillError): void;
}

const leftoversMs = 1000;
/** What Node, the loader and V8's young generation take besides a skill's own memory. */
const overheadMiB = 128;

/**
 * The runtime's end of a worker. That is a process and not a thread, since a thread that fills its
 * heap with one large array takes the whole process down, and its buffers have no cap at all.
 */
export class WorkerProcess {
  readonly ended: Promise<void>;
  /** The call that it is running. */
  listener: Listener | undefined;
  /** The module whose timers or connections are still in it. It runs no other module's calls. */
  boundTo: string | undefined;
  private readonly blockingPipe: Socket;
  private readonly eventsPipe: Socket;
  private failure: SkillError | undefined;
  private isEnding = false;
  private isOutOfMemory = false;

  static async start(host: Host, memory: number): Promise<WorkerProcess> {
    const settings: WorkerSettings = {
      cacheFolder: host.cache.folder,
      cacheVersion: host.cache.version,
      maxResidentBytes: (memory + overheadMiB) * MiB,
    };
    const script = join(packageFolder, 'dist', 'library', 'isolate.worker.cjs');
    const args = [`--max-old-space-size=${memory}`, script, JSON.stringify(settings)];
    const options = { cwd: process.cwd(), env: process.env, extraPipes: 2 };
    try {
      return new WorkerProcess(await Child.start(process.execPath, args, options), host, memory);
    } catch (cause) {
      const message = `A worker could not be started: ${messageOf(cause)}`;
      throw new SkillError('FAILED', message, { cause });
    }
  }

  private constructor(
    private readonly child: Child,
    private readonly host: Host,
    /** Its cap, in MiB. */
    readonly memory: number,
  ) {
    this.blockingPipe = child.extraPipes[0] as Socket;
    this.eventsPipe = child.extraPipes[1] as Socket;
    const read = frameReader<FromWorker>((message) => this.onMessage(message));
    this.blockingPipe.on('data', read);
    // Programs that the skill starts may inherit these streams, and V8 reports a crash on them.
    child.stdout.on('data', (bytes) => process.stdout.write(bytes));
    child.stderr.on('data', (bytes) => this.onStandardError(bytes));
    this.ended = child.closed.then(
      (exit) => this.onEnd(this.failureAfter(exit)),
      (error) => this.onEnd(new SkillError('FAILED', messageOf(error))),
    );
  }

  get isUsable(): boolean {
    return !this.isEnding;
  }

  send(message: ToWorker): void {
    this.keepProcessAlive(true);
    this.eventsPipe.write(toFrame(message));
  }

  /** The worker is blocked until it gets this. */
  answerQuestion(outcome: Outcome): void {
    this.blockingPipe.write(toFrame(outcome));
  }

  keepProcessAlive(isAlive: boolean): void {
    this.child.keepProcessAlive(isAlive);
  }

  /** It takes no further call, and has `ms` to finish what it is doing before it is killed. */
  retire(ms: number): void {
    if (this.isEnding) return;
    this.isEnding = true;
    this.send({ type: 'close' });
    setTimeout(() => this.kill(), ms).unref();
  }

  /** What a skill has left running gets as long to finish as it would outside a worker. */
  close(): Promise<void> | undefined {
    if (this.isEnding || this.boundTo) {
      this.retire(leftoversMs);
      return this.ended;
    }
    this.kill();
    return undefined;
  }

  kill(): void {
    this.isEnding = true;
    this.child.kill();
  }

  private onMessage(message: FromWorker): void {
    if (message.type === 'output') {
      const stream = message.fd === 1 ? process.stdout : process.stderr;
      stream.write(message.bytes);
    } else if (message.type === 'console') {
      process.stderr.write(this.host.logger.secrets.maskText(message.text));
    } else if (message.type === 'idle') {
      // If the runtime has nothing to do either, the command can then say that the skill is stuck.
      if (!this.isEnding) this.keepProcessAlive(false);
    } else if (message.type === 'crash') {
      this.onCrash(unpackError(message.error));
    } else if (this.listener) {
      this.listener.onMessage(message);
    } else {
      this.onLateMessage(message);
    }
  }

  private onEnd(failure: SkillError): void {
    this.isEnding = true;
    this.listener?.onEnd(failure);
  }

  private onCrash(failure: SkillError): void {
    this.failure = failure;
    if (!this.listener && !this.isEnding) {
      const message = `An isolated skill failed after its result: ${failure.message}`;
      this.host.logger.log('warn', 'isolate', message);
    }
    this.kill();
  }

  /** What a skill has left running may still log, but its context has ended with its call. */
  private onLateMessage(message: FromWorker): void {
    if (message.type === 'log') this.host.logger.log(message.level, 'isolate', message.text);
  }

  private onStandardError(bytes: Buffer): void {
    this.isOutOfMemory ||= outOfMemoryMarks.some((mark) => bytes.includes(mark));
    // What follows the mark is V8's own stack, and perhaps a core dump.
    if (this.isOutOfMemory) this.kill();
    else if (bytes.toString().trim() !== '') process.stderr.write(bytes);
  }

  private failureAfter({ code, signal }: Exit): SkillError {
    if (this.failure) return this.failure;
    if (!this.isOutOfMemory) {
      return new SkillError('FAILED', `The skill's worker ended with ${signal ?? `code ${code}`}`);
    }
    return new SkillError('LIMIT', `The skill went past the memory limit of ${this.memory} MiB`, {
      hint: 'The setting is isolate.memory.',
      details: { limit: 'memory' },
    });
  }
}
