import { type ChildProcess, spawn } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import { type AddressInfo, createServer } from 'node:net';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Bench } from './measure.js';

export const mainWith = (metadata: object): string =>
  `---\nmetadata: ${JSON.stringify({ role: 'main', ...metadata })}\n---\n`;

/** Starts a program, and waits until it has said a word. */
export async function start(
  bench: Bench,
  program: string,
  args: string[],
  word: string,
): Promise<ChildProcess> {
  const file = join(bench.dir, '..', `${crypto.randomUUID()}.log`);
  const log = fs.openSync(file, 'w');
  const child = spawn(program, args, {
    cwd: bench.dir,
    env: bench.env,
    stdio: ['ignore', log, log],
  });
  while (!fs.readFileSync(file, 'utf8').includes(word)) {
    if (child.exitCode !== null) throw new Error(fs.readFileSync(file, 'utf8'));
    await sleep(50);
  }
  return child;
}

export async function stop(child: ChildProcess): Promise<void> {
  child.kill();
  await once(child, 'close');
}

/** The processor time and the resident memory of a process, from Linux's /proc. */
export function usageOf({ pid }: ChildProcess): { seconds: number; megabytes: number } {
  const stat = fs.readFileSync(`/proc/${pid}/stat`, 'utf8').split(' ').map(Number);
  // A tick is a hundredth of a second.
  const [userTicks = 0, systemTicks = 0] = stat.slice(13);
  const status = fs.readFileSync(`/proc/${pid}/status`, 'utf8');
  const kilobytes = Number(/VmRSS:\s*(\d+)/.exec(status)?.[1]);
  return { seconds: (userTicks + systemTicks) / 100, megabytes: kilobytes / 1024 };
}

export async function freePort(): Promise<number> {
  const server = createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { port } = server.address() as AddressInfo;
  await once(server.close(), 'close');
  return port;
}
