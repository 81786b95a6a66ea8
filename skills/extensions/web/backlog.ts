// What is held for a client that reads more slowly than it is written to.
import type { ServerResponse } from 'node:http';
import { SkillError } from 'agent-apps';
import { MiB } from '#core/limits';
import { longestDelay } from '#core/signals';

export const maxBacklog: number = 16 * MiB;

export function backlogError(): SkillError {
  const message = `What the client has left unread is over the limit of ${maxBacklog / MiB} MiB`;
  return new SkillError('LIMIT', message);
}

/** Resolves when the client is ready for more, or has gone. */
export async function drained(response: ServerResponse): Promise<void> {
  if (!response.writableNeedDrain) return;
  const waiting = drains.get(response) ?? nextDrain(response);
  drains.set(response, waiting);
  await waiting;
}

/** Parallel writers share one pair of listeners. */
const drains = new WeakMap<ServerResponse, Promise<void>>();

function nextDrain(response: ServerResponse): Promise<void> {
  return new Promise((resolve) => {
    const settle = (): void => {
      response.off('drain', settle).off('close', settle);
      drains.delete(response);
      resolve();
    };
    response.on('drain', settle).on('close', settle);
  });
}

/** A client that stops reading would keep its answer in memory, and its place among the open. */
export function dropIfStalled(response: ServerResponse, idleMs: number): void {
  if (response.writableLength === 0) return;
  response.setTimeout(Math.min(idleMs, longestDelay), () => response.destroy());
}
