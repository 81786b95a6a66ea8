import type { Data } from '#core/data';
import { printable } from '#core/text';
import type { Call } from '#kernel/context/context';
import { invoke } from '#kernel/context/invoke';
import type { SkillEntry } from '#kernel/discovery/entry';
import { isTerminal, paint, write } from '#kernel/log/output';

const fencedBlocks = /^[ \t]*(`{3,})[ \t]*(\w*)[^\n]*\n(.*?)^[ \t]*\1`*[ \t]*$/gms;

/** Runs one of the toolchain's own prompts. With a `subject`, it runs on that skill's model. */
export async function askModel<Result>(
  call: Call,
  name: string,
  args: Data,
  subject?: SkillEntry,
): Promise<Result> {
  const plan = subject && (await call.snapshot.plan(subject, { isRoot: false }));
  const result = await invoke(name, args, {
    host: call.host,
    parent: call,
    settings: plan && { model: plan.config.model },
    requester: { kind: 'code', permitted: true },
  });
  return result as Result;
}

/** Shows a line of progress: always on a terminal, and elsewhere with `-v`. */
export function showProgress(call: Call, text: string): void {
  const { ownsProcess, logger } = call.host;
  const isDefaultLevel = logger.settings.level === 'warn';
  if (ownsProcess && isTerminal(2) && isDefaultLevel) {
    write(2, paint(2, 'dim', `${printable(text)}\n`));
  } else {
    call.log.info(text);
  }
}

/** The content of the first fenced block in one of these languages, or else of an unmarked one. */
export function fencedBlock(text: string, languages: string[]): string | undefined {
  const matches = [...text.replaceAll('\r\n', '\n').matchAll(fencedBlocks)];
  const blocks = matches.map(([, _fence, language = '', content]) => ({ language, content }));
  const marked = blocks.find(({ language }) => languages.includes(language.toLowerCase()));
  const unmarked = blocks.find(({ language }) => language === '');
  return (marked ?? unmarked)?.content;
}
