import { spawnSync } from 'node:child_process';
import { cli } from './project.js';

/**
 * Skips a test that needs a program which is not installed, and says so. In CI, nothing may be
 * skipped.
 */
export function need(context, program, ...probe) {
  if (spawnSync(program, probe.length > 0 ? probe : ['--version']).status === 0) return;
  if (process.env.CI) throw new Error(`${program} is not installed`);
  console.warn(`Skipped "${context.task.name}": it needs ${program}.`);
  context.skip();
}

/** Starts the command on a real pseudo-terminal, through util-linux's `script`. */
export function startOnTerminal(context, app, line, env = {}) {
  need(context, 'script');
  const command = `stty cols 100 rows 30; exec '${process.execPath}' '${cli}' ${line}`;
  return app.start(['-qefc', command, '/dev/null'], {
    program: 'script',
    keepInput: true,
    env: { TERM: 'xterm', SHELL: '/bin/sh', ...env },
  });
}
