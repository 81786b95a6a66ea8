// This skill is not on the public API, because it has the trust rules judge another author's script
// as they would a model's command.
import { resolve } from 'node:path';
import { type DirectiveArgs, SkillError } from 'agent-apps';
import { toJson } from '#core/data';
import { statOf } from '#core/files';
import { limits, MiB } from '#core/limits';
import { characterBoundary, quoteWords } from '#core/text';
import type { AnyContext, Call } from '#kernel/context/context';
import { authorize, invoke } from '#kernel/context/invoke';
import { isLoaded, promptRequester } from '../pipeline/access.js';
import { interpreterFor, thisSystem } from '../tools/children/platform.js';
import { type ProcessResult, runProcess } from '../tools/process.js';
import { envWithoutKeys } from '../tools/provider-keys.js';

export const frontmatter = {
  name: 'directive-script',
  description:
    "Insert a script's standard output; the arguments reach it as JSON on standard input",
  metadata: { visibility: 'hidden', tags: ['confined'] },
};

const maxErrorLength = 2000;

export default async function script(
  ctx: AnyContext,
  { label, attributes }: DirectiveArgs,
): Promise<string> {
  const call = ctx.target ?? ctx.call;
  const language = label.trim();
  if (!/^[\w.+-]+$/.test(language) || !attributes.src) {
    const message = 'it needs a language and a file, as in :script[python]{src=count.py}';
    throw new SkillError('INVALID_SKILL', message);
  }
  const file = resolve(call.entry.folder, attributes.src);
  if (!statOf(file)?.isFile()) throw new SkillError('INVALID_SKILL', `there is no file at ${file}`);
  const program = interpreterFor(language, thisSystem);
  const result = await (isLoaded(call) ? runAsModel : runAsAuthor)(program, file, call);
  assertSucceeded({ ...result, stderr: ctx.host.logger.secrets.maskText(result.stderr) }, file);
  return result.stdout.replace(/\r?\n$/, '');
}

/** The model's container, its limits and any wrapper of `shell` must apply, so `shell` runs it. */
function runAsModel(program: string, file: string, call: Call): Promise<ProcessResult> {
  const start = { host: call.host, parent: call, requester: promptRequester(call) };
  const command = quoteWords([program, file]);
  return invoke('shell', { command }, start) as Promise<ProcessResult>;
}

async function runAsAuthor(program: string, file: string, call: Call): Promise<ProcessResult> {
  const { isForeign } = call.entry;
  if (isForeign) {
    const start = { host: call.host, parent: call, requester: promptRequester(call) };
    await authorize('shell', { command: quoteWords([program, file]) }, start);
  }
  return runProcess(program, [file], {
    cwd: call.cwd,
    env: isForeign ? envWithoutKeys(call) : call.env,
    signal: call.signal,
    input: toJson(call.args),
    maxBytes: limits.skillFileBytes,
    stopWhenFull: true,
  });
}

function assertSucceeded({ stderr, exitCode, cut }: ProcessResult, file: string): void {
  if (cut) {
    const message = `its output is over the limit of ${limits.skillFileBytes / MiB} MiB`;
    throw new SkillError('LIMIT', message);
  }
  if (exitCode === 0) return;
  const errors = stderr.trim();
  const lastErrors = errors.slice(characterBoundary(errors, errors.length - maxErrorLength));
  const message = `it exited with ${exitCode}. ${lastErrors}`.trim();
  throw new SkillError('FAILED', message, { where: file });
}
