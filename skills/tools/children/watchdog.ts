// A process that is killed runs no code of its own. But the system closes its pipes, so a small
// shell that reads one of them learns of the death at once, and can tidy up.
import { type ChildProcessByStdio, spawn } from 'node:child_process';
import type { Socket } from 'node:net';
import type { Writable } from 'node:stream';
import type { Env } from '#core/home';
import { hasProcessGroups } from './platform.js';

type Shell = ChildProcessByStdio<Writable, null, null>;

/** The variable by which a child is found if this process dies before it has the child's pid. */
const markVariable = 'AGENT_APPS_CHILD';

/**
 * A target is what `kill` takes: a pid, or a group's number with a minus. The group's number is
 * also that of a session, whose other groups Linux shows in `/proc`.
 */
const watchdogScript = `
targets=' '
while read -r verb word; do
  case $verb in
    expect) mark=$word ;;
    add) mark=; targets="$targets$word " ;;
    drop) case $targets in *" $word "*) targets="\${targets%% $word *} \${targets#* $word }" ;; esac ;;
  esac
done
kill_targets() {
  [ -n "\${targets##' '}" ] || return
  for target in $targets; do kill -s KILL -- "$target"; done
  for file in /proc/[0-9]*/stat; do
    read -r stat < "$file" || continue
    set -- \${stat##*) }
    case $targets in *" -$4 "*) kill -s KILL -- "-$3" ;; esac
  done
  targets=' '
}
kill_marked() {
  for file in $(grep -lF "${markVariable}=$mark" /proc/[0-9]*/environ); do
    pid=\${file#/proc/}
    targets="$targets-\${pid%/*} \${pid%/*} "
  done
  kill_targets
}
kill_targets
if [ -n "$mark" ]; then kill_marked; sleep 0.1; kill_marked; fi`;

const targets = new Set<number>();
let watchdog: Shell | undefined;

/** Announces a child that is about to start. Gives the variable that it must be started with. */
export function expectChild(): Env {
  if (!hasProcessGroups(process.platform)) return {};
  const mark = `${process.pid}-${process.hrtime.bigint()}.`;
  watchdog ??= startWatchdog();
  tell(`expect ${mark}`);
  return { [markVariable]: mark };
}

/** Has the expected child killed if this process dies. With no target, none has started. */
export function watch(target: number | undefined): void {
  if (target === undefined) {
    tell('expect');
    return;
  }
  targets.add(target);
  tell(`add ${target}`);
}

/** This must follow a target's end promptly, since the system may give its number to another. */
export function unwatch(target: number): void {
  if (targets.delete(target)) tell(`drop ${target}`);
}

/** Has a command run if this process dies. Gives the function that calls that off. */
export function runAtDeath(words: string[], env: Env): () => void {
  if (!hasProcessGroups(process.platform)) return () => {};
  const shell = startShell('read -r line || exec "$@"', words, env);
  return () => shell?.stdin.end('\n');
}

function tell(line: string): void {
  watchdog?.stdin.write(`${line}\n`);
}

function startWatchdog(): Shell | undefined {
  const shell = startShell(watchdogScript, [], { PATH: `/usr/bin:/bin:${process.env.PATH}` });
  for (const target of targets) shell?.stdin.write(`add ${target}\n`);
  shell?.once('exit', (_code, signal) => {
    const isStillNeeded = signal !== null && targets.size > 0;
    watchdog = isStillNeeded ? startWatchdog() : undefined;
  });
  return shell;
}

/**
 * The shell has a session of its own, to outlive a signal to our group. It holds none of our
 * streams or folders, and does not keep us running. Where it cannot start, we go without.
 */
function startShell(script: string, args: string[], env: Env): Shell | undefined {
  const words = ['-c', `trap '' HUP INT TERM; ${script}`, 'watchdog', ...args];
  const shell = spawn('/bin/sh', words, {
    cwd: '/',
    env,
    detached: true,
    stdio: ['pipe', 'ignore', 'ignore'],
  });
  shell.on('error', () => {});
  if (shell.pid === undefined) return undefined;
  shell.unref();
  (shell.stdin as Socket).on('error', () => {}).unref();
  return shell;
}
