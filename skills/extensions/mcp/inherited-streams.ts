// On stdio, descriptors 0 and 1 are the line to the host. Node cannot point a descriptor elsewhere,
// so a skill's child is kept off them at the moment when it is started.
import childProcess from 'node:child_process';
import { syncBuiltinESMExports } from 'node:module';
import { own } from '#core/data';

type Starter = (this: unknown, ...args: unknown[]) => unknown;

/** From here on, a child that would inherit them gets no input, and writes to standard error. */
export function divertInheritedStreams(): void {
  // Every function that starts a child without waiting for it ends in this method.
  divertOptionsOf(childProcess.ChildProcess.prototype, 'spawn');
  for (const name of ['spawnSync', 'execSync', 'execFileSync']) divertOptionsOf(childProcess, name);
  syncBuiltinESMExports();
}

function divertOptionsOf(owner: object, name: string): void {
  const starters = owner as Record<string, Starter>;
  const start = starters[name] as Starter;
  starters[name] = function (...args) {
    return start.apply(this, args.map(withDivertedStreams));
  };
}

function withDivertedStreams(argument: unknown): unknown {
  const stdio = own(argument, 'stdio');
  const streams = stdio === 'inherit' ? [0, 1, 2] : stdio;
  if (!Array.isArray(streams)) return argument;
  return { ...(argument as object), stdio: streams.map(diverted) };
}

function diverted(stream: unknown, position: number): unknown {
  const descriptor = stream === 'inherit' ? position : (own(stream, 'fd') ?? stream);
  if (descriptor === 0) return 'ignore';
  return descriptor === 1 ? 2 : stream;
}
