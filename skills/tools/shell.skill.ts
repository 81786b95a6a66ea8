import { SkillError } from 'agent-apps';
import { formatDuration, parseDuration } from '#core/duration';
import { statOf } from '#core/files';
import { KiB, MiB } from '#core/limits';
import { longestDelay } from '#core/signals';
import type { Call } from '#kernel/context/context';
import { isUntrusted } from '../pipeline/access.js';
import { locate } from '../pipeline/matching/paths.js';
import { containerFor, runInContainer } from './container.js';
import { runProcess } from './process.js';
import { envWithoutKeys } from './provider-keys.js';

export const frontmatter = {
  name: 'shell',
  description:
    'Run a bash command line, with no input. Whatever it leaves running is ended with it',
  metadata: {
    tags: ['tool'],
    params: {
      type: 'object',
      properties: {
        command: { type: 'string', minLength: 1 },
        cwd: { type: 'string' },
        env: {
          type: 'object',
          additionalProperties: { type: 'string' },
          description: 'Further variables, which is the safe way to give a command a value',
          'x-code-only': true,
        },
        timeout: {
          type: ['string', 'number'],
          pattern: '^([0-9]+|([0-9]+([.][0-9]+)? ?(ms|[smhdw]) ?)+)$',
          minimum: 0,
          description:
            'Such as 30s or 10m; a bare number is milliseconds. A model gets 2m by default',
        },
      },
      required: ['command'],
      additionalProperties: false,
    },
  },
};

interface Args {
  command: string;
  cwd?: string;
  env?: Record<string, string>;
  timeout?: string | number;
}

interface Result {
  stdout: string;
  stderr: string;
  exitCode: number;
}

export default async function shell(
  ctx: Call,
  { command, cwd = '.', env, timeout }: Args,
): Promise<Result> {
  const untrusted = isUntrusted(ctx.requester);
  const folder = locate(cwd, ctx);
  if (!statOf(folder)?.isDirectory())
    throw new SkillError('INVALID_ARGS', `cwd is ${cwd}, which is not a folder`);
  const ms = parseDuration(timeout ?? (untrusted ? '2m' : undefined));
  const container = containerFor(ctx);
  const options = {
    cwd: folder,
    env: untrusted ? envWithoutKeys(ctx) : { ...ctx.env, ...env },
    signal: ctx.signal,
    // Both streams and the exit code then fit in what a model is shown.
    mostBytes: ctx.requester.kind === 'model' ? 32 * KiB : MiB,
    timeout: ms === undefined ? undefined : Math.min(ms, longestDelay),
  };
  // Patterns are matched by a bash parser, so bash should be what runs the line.
  const [program = 'sh', ...flags] = statOf('/bin/bash') ? ['/bin/bash', '--norc'] : ['sh'];
  const { stdout, stderr, exitCode, timedOut } = await (container
    ? runInContainer(command, container, { ...options, env: (!untrusted && env) || {} }, ctx)
    : runProcess(program, [...flags, '-c', '--', command], options));
  const result = { stdout, stderr, exitCode };
  if (timedOut)
    throw new SkillError(
      'TIMEOUT',
      `The command did not finish within its timeout of ${formatDuration(ms ?? 0)}`,
      {
        result,
      },
    );
  return result;
}
