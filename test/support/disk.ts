// A disk that a test can fill: a small tmpfs where one can be mounted, and else a limit on the size
// of the files that a process writes.
import { spawnSync } from 'node:child_process';
import fs from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished } from 'vitest';
import { need } from './programs.js';

const succeeds = (program, ...words) => spawnSync(program, words).status === 0;

/** Puts the project's `.agent-apps` folder on such a disk. Call it before anything is stored. */
export function smallDisk(context, app, megabytes = 64) {
  const folder = app.path('.agent-apps');
  fs.mkdirSync(folder);
  const isMounted = succeeds('mount', '-t', 'tmpfs', '-o', `size=${megabytes}m`, 'tmpfs', folder);
  if (isMounted) return tmpfsAt(folder);
  need(context, 'prlimit');
  const limit = (pid, size) =>
    expect(succeeds('prlimit', `--pid=${pid}`, `--fsize=${size}:`)).toBe(true);
  return {
    kind: 'a size limit',
    folder,
    fill: (pid) => limit(pid, 1),
    free: (pid) => limit(pid, 'unlimited'),
  };
}

function tmpfsAt(folder) {
  // These hooks run last to first, so the folder is unmounted before the project is removed.
  onTestFinished(() => expect(succeeds('umount', '--lazy', folder)).toBe(true));
  const filler = join(folder, 'filler');
  return {
    kind: 'a tmpfs',
    folder,
    fill() {
      try {
        while (true) fs.appendFileSync(filler, Buffer.alloc(1 << 20));
      } catch (error) {
        if (error.code !== 'ENOSPC') throw error;
      }
    },
    free: () => fs.rmSync(filler),
  };
}
