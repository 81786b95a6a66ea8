import { setTimeout as sleep } from 'node:timers/promises';
import { ReadBuffer, serializeMessage } from '@modelcontextprotocol/sdk/shared/stdio.js';
import type { Transport } from '@modelcontextprotocol/sdk/shared/transport.js';
import type { JSONRPCMessage } from '@modelcontextprotocol/sdk/types.js';
import { MiB } from '#core/limits';
import { Child, type ChildOptions } from '../../tools/children/child.js';

interface Options extends ChildOptions {
  command: string;
  args: string[];
  onStderr(chunk: Buffer): void;
}

/** How long a server has to end by itself once its input has. */
const lingerMs = 200;
/** How long it then has to save its work, between being asked to stop and being killed. */
const graceMs = 2000;

/**
 * MCP over a child's standard streams. The SDK's own transport signals only the process that it
 * started, which for `npx` or `npm run` is not the server.
 */
export class ChildTransport implements Transport {
  onclose?: () => void;
  onerror?: (error: Error) => void;
  onmessage?: (message: JSONRPCMessage) => void;
  private readonly buffer = new ReadBuffer({ maxBufferSize: 64 * MiB });
  private starting: Promise<Child> | undefined;

  constructor(private readonly options: Options) {}

  async start(): Promise<void> {
    const { command, args, onStderr } = this.options;
    this.starting = Child.start(command, args, this.options);
    const child = await this.starting;
    child.stderr.on('data', onStderr);
    child.stdout.on('data', (chunk: Buffer) => this.receive(chunk));
    child.closed.catch((error) => this.onerror?.(error)).then(() => this.onclose?.());
  }

  /** A write fails only if the server has gone, and `onclose` then fails every request. */
  async send(message: JSONRPCMessage): Promise<void> {
    const child = await this.starting;
    await new Promise((written) => child?.stdin.write(serializeMessage(message), written));
  }

  async close(): Promise<void> {
    const child = await this.starting?.catch(() => undefined);
    if (!child) return;
    child.stdin.end();
    const timer = setTimeout(() => child.end(graceMs), lingerMs);
    // A server that runs as another user cannot be killed, and must not be waited for without end.
    const deadline = sleep(2 * graceMs, undefined, { ref: false });
    await Promise.race([child.closed.catch(() => {}), deadline]);
    clearTimeout(timer);
  }

  private receive(chunk: Buffer): void {
    try {
      this.buffer.append(chunk);
    } catch (error) {
      this.onerror?.(error as Error);
      this.close();
      return;
    }
    while (this.deliverLine()) {
      // Each turn has taken one line.
    }
  }

  /** A line that is no message, such as a launcher's banner, is passed over. */
  private deliverLine(): boolean {
    try {
      const message = this.buffer.readMessage();
      if (!message) return false;
      this.onmessage?.(message);
    } catch (error) {
      this.onerror?.(error as Error);
    }
    return true;
  }
}
