import { SkillError } from 'agent-apps';
import { own } from '#core/data';
import { isInside } from '#core/files';
import type { Call } from '#kernel/context/context';
import { invalidSkill } from '#kernel/discovery/entry';
import { pathInContainer } from './children/platform.js';
import { runAtDeath } from './children/watchdog.js';
import { type ProcessOptions, type ProcessResult, runProcess } from './process.js';

interface Container {
  image: string;
}

/** Not every image has bash. */
const launcher =
  'if command -v bash >/dev/null; then exec bash --norc -c -- "$1"; else exec sh -c -- "$1"; fi';
/** Docker exits with this code when it has failed itself, as against the command. */
const dockerFailureCode = 125;
const daemonUnreachable =
  /^(docker: )?(Cannot connect to the Docker|failed to connect to the docker|permission denied while)/;
const imageName = /^\w[\w./:@-]*$/;
const removalTimeoutMs = 10_000;

/** The container that a command must run in. The outermost call that asks for one decides. */
export function containerFor(call: Call): Container | undefined {
  let outermost: Call | undefined;
  for (let ancestor: Call | undefined = call; ancestor; ancestor = ancestor.parent) {
    if (asksForContainer(ancestor.setting('sandbox'))) outermost = ancestor;
  }
  if (!outermost) return undefined;

  const sandbox = outermost.setting('sandbox');
  const image = own(sandbox, 'image');
  const hasImage = typeof image === 'string' && imageName.test(image);
  if (own(sandbox, 'provider') === 'docker' && hasImage) return { image };

  const { project } = call;
  const source = asksForContainer(project.metadata.sandbox)
    ? project.source
    : outermost.entry.source;
  const message =
    'To run commands in a container, write sandbox: { provider: docker, image: <name> }';
  throw invalidSkill(source, 'sandbox', message);
}

function asksForContainer(sandbox: unknown): boolean {
  return own(sandbox, 'provider') !== undefined;
}

/**
 * Runs a command with no network and no privileges. It sees the project, at the same path, and of
 * the variables only `options.env`.
 */
export async function runInContainer(
  command: string,
  { image }: Container,
  options: ProcessOptions,
  call: Call,
): Promise<ProcessResult> {
  const { root } = call.snapshot;
  if (!isInside(root, options.cwd)) {
    const message = `${options.cwd} is outside the project, which is all that the container has`;
    throw new SkillError('DENIED', message);
  }
  const name = `agent-apps-${crypto.randomUUID()}`;
  const args = ['run', ...runFlags(name, root, options), image, '-c', launcher, 'sh', command];
  const clientOptions = { ...options, env: call.host.env };
  // The container belongs to the daemon, so ending the client leaves it running.
  const callOffRemoval = runAtDeath(['docker', 'rm', '--force', name], call.host.env);
  let result: ProcessResult | undefined;
  try {
    result = await runProcess('docker', args, clientOptions);
  } finally {
    if (options.signal.aborted || result?.timedOut) await removeContainer(name, clientOptions);
    callOffRemoval();
  }
  if (result.exitCode === dockerFailureCode || daemonUnreachable.test(result.stderr)) {
    throw new SkillError('FAILED', `The container could not be started: ${result.stderr.trim()}`);
  }
  return result;
}

function runFlags(name: string, root: string, { cwd, env }: ProcessOptions): string[] {
  const { platform } = process;
  const flags = ['--rm', '--init', '--name', name];
  flags.push('--network', 'none');
  flags.push('--pids-limit', '512');
  flags.push('--cap-drop', 'ALL');
  flags.push('--security-opt', 'no-new-privileges');
  if (process.getuid) flags.push('--user', `${process.getuid()}:${process.getgid?.()}`);
  const mount = ['type=bind', `source=${root}`, `target=${pathInContainer(root, platform)}`];
  flags.push('--mount', mount.map(toCsvField).join(','));
  flags.push('--workdir', pathInContainer(cwd, platform));
  for (const variable of Object.entries({ HOME: '/tmp', ...env })) {
    flags.push('--env', variable.join('='));
  }
  flags.push('--entrypoint', 'sh');
  return flags;
}

function toCsvField(text: string): string {
  return /[,"]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}

async function removeContainer(name: string, options: ProcessOptions): Promise<void> {
  const signal = AbortSignal.timeout(removalTimeoutMs);
  try {
    await runProcess('docker', ['rm', '--force', name], { ...options, signal, timeout: undefined });
  } catch {
    // The caller needs to hear of the command's own failure, not of this one.
  }
}
