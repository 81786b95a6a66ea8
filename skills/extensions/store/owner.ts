import fs from 'node:fs';
import { hostname } from 'node:os';
import { codeOf } from '#core/errors';
import type { StoredRun } from './store.js';

/** How long a process on another machine may go without a sign of life. */
const silentFor = 20_000;

function read(get: () => string): string {
  try {
    return get();
  } catch {
    return '';
  }
}

/** Containers can share a host name, and still each have their own process numbers. */
const machine = `${hostname()}/${read(() => fs.readlinkSync('/proc/self/ns/pid'))}`;

/** A process's state and start time, where Linux tells them. The time tells it from a later one with its number. */
function statusOf(pid: number): { state?: string; born: string } {
  const fields =
    read(() => fs.readFileSync(`/proc/${pid}/stat`, 'utf8'))
      .split(') ')
      .at(-1)
      ?.split(' ') ?? [];
  return { state: fields[0], born: fields[19] ?? '' };
}

/** This process, as a run names its owner. */
export const thisProcess: string = `${process.pid} ${statusOf(process.pid).born} ${machine}`;

/** Whether the process that started a run is still there. On this machine the answer is certain, and immediate. */
export function isOwnerAlive({ owner, seen }: Pick<StoredRun, 'owner' | 'seen'>): boolean {
  const [pid, born, ...where] = owner.split(' ');
  if (where.join(' ') !== machine) return Date.now() - seen < silentFor;
  try {
    process.kill(Number(pid), 0);
  } catch (error) {
    if (codeOf(error) !== 'EPERM') return false;
  }
  const status = statusOf(Number(pid));
  return status.state !== 'Z' && (status.born === '' || status.born === born);
}
