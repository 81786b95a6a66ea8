import fs from 'node:fs';
import { hostname } from 'node:os';
import { codeOf } from '#core/errors';
import type { StoredRun } from './store.js';

/** How long a process on another machine may go without a sign of life. */
const maxSilenceMs = 20_000;

/** Only Linux has `/proc`, and a process's entry goes when the process does. */
function orEmpty(readProc: () => string): string {
  try {
    return readProc();
  } catch {
    return '';
  }
}

/** Containers can share a host name, and still each have their own process numbers. */
const pidNamespace = orEmpty(() => fs.readlinkSync('/proc/self/ns/pid'));
const machine = `${hostname()}/${pidNamespace}`;

/** A process's state and start time. The time tells it from a later process with its number. */
function statusOf(pid: number): { state?: string; startTime: string } {
  const stat = orEmpty(() => fs.readFileSync(`/proc/${pid}/stat`, 'utf8'));
  // The fields follow the command's name, which is in parentheses and may hold spaces.
  const afterName = stat.split(') ').at(-1) ?? '';
  const fields = afterName.split(' ');
  return { state: fields[0], startTime: fields[19] ?? '' };
}

/** This process, as a run names its owner. */
export const thisProcess: string = `${process.pid} ${statusOf(process.pid).startTime} ${machine}`;

/**
 * Whether the process that started a run is still there. On this machine the answer is certain, and
 * immediate.
 */
export function isOwnerAlive({ owner, seen }: Pick<StoredRun, 'owner' | 'seen'>): boolean {
  const [pid, startTime, ...machineWords] = owner.split(' ');
  if (machineWords.join(' ') !== machine) return Date.now() - seen < maxSilenceMs;
  if (!processExists(Number(pid))) return false;
  const status = statusOf(Number(pid));
  const isZombie = status.state === 'Z';
  const isPidReused = status.startTime !== '' && status.startTime !== startTime;
  return !isZombie && !isPidReused;
}

function processExists(pid: number): boolean {
  try {
    // The signal 0 is not sent. It only asks whether one could be.
    process.kill(pid, 0);
    return true;
  } catch (error) {
    return codeOf(error) === 'EPERM';
  }
}
