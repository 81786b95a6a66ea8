import { resolve } from 'node:path';
import { type DirectiveArgs, SkillError } from 'agent-apps';
import { own, toJson } from '#core/data';
import { statOf } from '#core/files';
import { limits, MiB } from '#core/limits';
import { quoteWords } from '#core/text';
import type { AnyContext } from '#kernel/context/context';
import { authorize } from '#kernel/context/invoke';
import { promptRequester } from '../pipeline/access.js';
import { runProcess } from '../tools/process.js';
import { envWithoutKeys } from '../tools/provider-keys.js';

export const frontmatter = {
  name: 'directive-script',
  description:
    "Insert a script's standard output; the arguments reach it as JSON on standard input",
  metadata: { visibility: 'hidden', tags: ['confined'] },
};

const interpreters = {
  js: process.execPath,
  javascript: process.execPath,
  node: process.execPath,
  py: 'python3',
  python: 'python3',
  shell: 'sh',
};

export default async function script(
  ctx: AnyContext,
  { label, attributes }: DirectiveArgs,
): Promise<string> {
  const call = ctx.target ?? ctx.call;
  const language = label.trim();
  if (!/^[\w.+-]+$/.test(language) || !attributes.src) {
    throw new SkillError(
      'INVALID_SKILL',
      'it needs a language and a file, as in :script[python]{src=count.py}',
    );
  }
  const file = resolve(call.entry.folder, attributes.src);
  if (!statOf(file)?.isFile()) throw new SkillError('INVALID_SKILL', `there is no file at ${file}`);
  const program = String(own(interpreters, language) ?? language);
  const requester = promptRequester(call);
  const { isForeign } = call.entry;
  if (isForeign)
    await authorize(
      'shell',
      { command: quoteWords([program, file]) },
      { host: ctx.host, parent: call, requester },
    );
  const { stdout, stderr, exitCode, cut } = await runProcess(program, [file], {
    cwd: call.cwd,
    env: isForeign ? envWithoutKeys(call) : ctx.env,
    signal: ctx.signal,
    input: toJson(call.args),
    mostBytes: limits.skillFileBytes,
    stopWhenFull: true,
  });
  if (cut)
    throw new SkillError(
      'LIMIT',
      `its output is over the limit of ${limits.skillFileBytes / MiB} MiB`,
    );
  if (exitCode !== 0)
    throw new SkillError(
      'FAILED',
      `it exited with ${exitCode}. ${stderr.trim().slice(-2000)}`.trim(),
      { where: file },
    );
  return stdout.replace(/\r?\n$/, '');
}
