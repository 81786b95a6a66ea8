import { Writable } from 'node:stream';
import { StdioServerTransport } from '@modelcontextprotocol/sdk/server/stdio.js';
import { messageOf } from '#core/errors';
import { MiB } from '#core/limits';
import { divertInheritedStreams } from './inherited-streams.js';
import { type Channel, Session, type Shared } from './session.js';

const lingerMs = 5000;

/** The host that started this process, which speaks for the owner. */
export class StdioChannel implements Channel {
  readonly sessions: Set<Session> = new Set();
  private output: Writable | undefined;

  constructor(private readonly shared: Shared) {}

  async prepare(): Promise<() => Promise<void>> {
    return async () => {
      if (this.sessions.size === 0) await this.open();
    };
  }

  async close(): Promise<void> {
    process.stdin.pause();
    await Promise.allSettled(this.shared.calls);
    // The last answers are written a moment after their calls end.
    await new Promise(setImmediate);
    const { output } = this;
    if (output) await new Promise((flushed) => output.write('', flushed));
  }

  private async open(): Promise<void> {
    const { host, log } = this.shared.ctx;
    const session = new Session(this.shared, { reachesOwner: true });
    this.sessions.add(session);
    this.output = takeOverOutput();
    divertInheritedStreams();
    session.server.onerror = (error) =>
      log.warn(`A message from the host is dropped: ${messageOf(error).split('\n')[0]}`);
    session.server.onclose = () => host.server?.stop();
    process.stdin.once('end', () => {
      host.server?.stop();
      // What is still running may be waiting for an answer that can no longer come.
      setTimeout(() => session.server.close(), lingerMs).unref();
    });
    await session.server.connect(
      new StdioServerTransport(process.stdin, this.output, { maxBufferSize: 10 * MiB }),
    );
  }
}

/** From here on, whatever else is written to standard output goes to standard error. */
function takeOverOutput(): Writable {
  const { stdout, stderr } = process;
  stdout.on('error', () => {});
  const write = stdout.write.bind(stdout);
  stdout.write = stderr.write.bind(stderr);
  return new Writable({ write: (chunk, _encoding, done) => write(chunk, () => done()) });
}
