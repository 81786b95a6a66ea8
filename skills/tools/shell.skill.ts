// This skill is not on the public API, because it reads the settings of the calls above it, to
// learn which container to use and which keys to withhold.
import { SkillError } from 'agent-apps';
import { formatDuration, parseDuration } from '#core/duration';
import { statOf } from '#core/files';
import { KiB, MiB } from '#core/limits';
import { longestDelay } from '#core/signals';
import type { Call } from '#kernel/context/context';
import { isUntrusted } from '../pipeline/access.js';
import { locate } from '../pipeline/matching/paths.js';
import { shellCommand, thisSystem } from './children/platform.js';
import { containerFor, runInContainer } from './container.js';
import { type ProcessOptions, type ProcessResult, runProcess } from './process.js';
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

export default async function shell(ctx: Call, args: Args): Promise<Result> {
  const { cwd = '.' } = args;
  const folder = locate(cwd, ctx);
  if (!statOf(folder)?.isDirectory()) {
    throw new SkillError('INVALID_ARGS', `cwd is ${cwd}, which is not a folder`);
  }
  const defaultTimeout = isUntrusted(ctx.requester) ? '2m' : undefined;
  const timeoutMs = parseDuration(args.timeout ?? defaultTimeout);
  const { stdout, stderr, exitCode, timedOut } = await runCommand(ctx, args, {
    cwd: folder,
    signal: ctx.signal,
    // Both streams and the exit code then fit in what a model is shown.
    maxBytes: ctx.requester.kind === 'model' ? 32 * KiB : MiB,
    timeout: timeoutMs === undefined ? undefined : Math.min(timeoutMs, longestDelay),
  });
  const result = { stdout, stderr, exitCode };
  if (!timedOut) return result;
  const limit = formatDuration(timeoutMs ?? 0);
  const message = `The command did not finish within its timeout of ${limit}`;
  throw new SkillError('TIMEOUT', message, { result });
}

function runCommand(
  ctx: Call,
  { command, env: addedEnv }: Args,
  options: Omit<ProcessOptions, 'env'>,
): Promise<ProcessResult> {
  const untrusted = isUntrusted(ctx.requester);
  const container = containerFor(ctx);
  if (container) {
    const env = untrusted ? {} : { ...addedEnv };
    return runInContainer(command, container, { ...options, env }, ctx);
  }
  const env = untrusted ? envWithoutKeys(ctx) : { ...ctx.env, ...addedEnv };
  const [shell, ...args] = shellCommand(command, thisSystem);
  return runProcess(shell, args, { ...options, env });
}
