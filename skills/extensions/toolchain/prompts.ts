import type { Data } from '#core/data';
import type { Call } from '#kernel/context/context';
import { invoke } from '#kernel/context/invoke';
import type { SkillEntry } from '#kernel/discovery/entry';
import { isTerminal, paint, printable, write } from '#kernel/log/output';

/** Runs one of the toolchain's own prompts. With a `subject`, on that skill's model. */
export async function askModel<Result>(
  call: Call,
  name: string,
  args: Data,
  subject?: SkillEntry,
): Promise<Result> {
  const settings = subject && { model: (await call.snapshot.plan(subject, false)).config.model };
  return (await invoke(name, args, {
    host: call.host,
    parent: call,
    settings,
    requester: { kind: 'code', permitted: true },
  })) as Result;
}

/** A line of progress: always on a terminal, elsewhere with `-v`. */
export function progress(call: Call, text: string): void {
  if (call.host.ownsProcess && isTerminal(2) && call.host.logger.settings.level === 'warn')
    write(2, paint(2, 'dim', `${printable(text)}\n`));
  else call.log.info(text);
}

/** The content of the first fenced block with one of these labels, else of the first with none. */
export function fencedBlock(text: string, labels: string[]): string | undefined {
  const blocks = [
    ...text
      .replaceAll('\r\n', '\n')
      .matchAll(/^[ \t]*(`{3,})[ \t]*(\w*)[^\n]*\n(.*?)^[ \t]*\1`*[ \t]*$/gms),
  ];
  return (blocks.find(([, , label = '']) => labels.includes(label.toLowerCase())) ??
    blocks.find(([, , label]) => label === ''))?.[3];
}
