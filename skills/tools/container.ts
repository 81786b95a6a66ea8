import { SkillError } from 'agent-apps';
import { own } from '#core/data';
import { isInside } from '#core/files';
import type { Call } from '#kernel/context/context';
import { invalidSkill } from '#kernel/discovery/entry';
import { type ProcessOptions, type ProcessResult, runProcess } from './process.js';

interface Container {
  image: string;
}

/** Not every image has bash. */
const launcher =
  'if command -v bash >/dev/null; then exec bash --norc -c -- "$1"; else exec sh -c -- "$1"; fi';
/** Docker's own failures, as against those of the command. */
const dockerFailed = 125;

/** The container that a command must run in. The outermost call that asks for one decides. */
export function containerFor(call: Call): Container | undefined {
  let asker: Call | undefined;
  for (let above: Call | undefined = call; above; above = above.parent)
    if (own(above.setting('sandbox'), 'provider') !== undefined) asker = above;
  if (!asker) return undefined;
  const [provider, image] = ['provider', 'image'].map((key) => own(asker.setting('sandbox'), key));
  if (provider === 'docker' && typeof image === 'string' && /^\w[\w./:@-]*$/.test(image))
    return { image };
  const source =
    own(call.project.metadata.sandbox, 'provider') === undefined
      ? asker.entry.source
      : call.project.source;
  throw invalidSkill(
    source,
    'sandbox',
    'To run commands in a container, write sandbox: { provider: docker, image: <name> }',
  );
}

/**
 * With no network and no privileges. It sees the project, at the same path, and of the variables
 * only `options.env`.
 */
export async function runInContainer(
  command: string,
  { image }: Container,
  options: ProcessOptions,
  call: Call,
): Promise<ProcessResult> {
  const { root } = call.snapshot;
  if (!isInside(root, options.cwd))
    throw new SkillError(
      'DENIED',
      `${options.cwd} is outside the project, which is all that the container has`,
    );
  const name = `agent-apps-${crypto.randomUUID()}`;
  const quoted = (field: string): string =>
    /[,"]/.test(field) ? `"${field.replaceAll('"', '""')}"` : field;
  const args = [
    ...['run', '--rm', '--init', '--name', name, '--network', 'none', '--pids-limit', '512'],
    ...['--cap-drop', 'ALL', '--security-opt', 'no-new-privileges'],
    ...(process.getuid ? ['--user', `${process.getuid()}:${process.getgid?.()}`] : []),
    ...[
      '--mount',
      ['type=bind', `source=${root}`, `target=${root}`].map(quoted).join(),
      '--workdir',
      options.cwd,
    ],
    ...Object.entries({ HOME: '/tmp', ...options.env }).flatMap((pair) => [
      '--env',
      pair.join('='),
    ]),
    ...['--entrypoint', 'sh', image, '-c', launcher, 'sh', command],
  ];
  const client = { ...options, env: call.host.env };
  const result = await runProcess('docker', args, client).catch((error) => error as Error);
  // Ending the client leaves the container running.
  if (options.signal.aborted || (!(result instanceof Error) && result.timedOut))
    await runProcess('docker', ['rm', '--force', name], {
      ...client,
      signal: AbortSignal.timeout(10_000),
      timeout: undefined,
    }).catch(() => {});
  if (result instanceof Error) throw result;
  if (
    result.exitCode === dockerFailed ||
    /^(docker: )?(Cannot connect to the Docker|failed to connect to the docker|permission denied while)/.test(
      result.stderr,
    )
  )
    throw new SkillError('FAILED', `The container could not be started: ${result.stderr.trim()}`);
  return result;
}
