// This skill is not on the public API, because it reads a project without running any of its code.
import { resolve } from 'node:path';
import { toText } from 'agent-apps';
import { Shape } from '#core/shape';
import { engine } from '#kernel/api';
import { runtimeFlags } from '#kernel/cli/flags';
import { promptFlags } from '#kernel/cli/prompt-flags';
import type { Call } from '#kernel/context/context';
import { Host } from '#kernel/context/host';
import { Snapshot } from '#kernel/context/snapshot';
import { completionScripts } from './completion-scripts.js';
import { isCommand, type Param, paramsOf } from './usage.js';

export const frontmatter = {
  name: 'completion',
  description: 'Print a script that completes skill names and their flags in a shell',
  metadata: {
    // A press of Tab must run nothing of the project's: no middleware, no override, no computed
    // frontmatter.
    params: {
      type: 'object',
      properties: {
        shell: { enum: ['bash', 'zsh', 'fish'] },
        words: {
          type: 'array',
          items: { type: 'string' },
          description: 'Used by the script: list what can complete the last of these words',
        },
      },
      required: ['shell'],
      additionalProperties: false,
      'x-positional': ['words'],
    },
  },
};

interface Args {
  shell: keyof typeof completionScripts;
  words?: string[];
}

/** A schema's words end up on a command line, where anything but plain text could be run. */
const plainWord = /^[\w./:@+-]+$/;

export default async function completion(
  ctx: Call,
  { shell, words }: Args,
): Promise<string | undefined> {
  if (!words) return completionScripts[shell];
  const before = words.slice(0, -1);
  const current = words.at(-1) ?? '';
  const folders = before.filter((_, index) => before[index - 1] === '-C');
  const host = new Host(resolve(ctx.cwd, ...folders), ctx.env, engine, { runsCode: false });
  const snapshot = await Snapshot.open(host);
  const completions = candidates(snapshot, before, current).filter(
    (word) => word.startsWith(current) && plainWord.test(word),
  );
  return completions.join('\n') || undefined;
}

function candidates(snapshot: Snapshot, before: string[], current: string): string[] {
  const previous = before.at(-1);
  if (takesValue(previous)) return [];
  const isValue = (index: number): boolean =>
    takesValue(before[index - 1]) || promptFlags.some(({ long }) => long === before[index - 1]);
  const ref = before.find((word, index) => !word.startsWith('-') && !isValue(index));
  const params = ref ? paramsOfCommand(snapshot, ref) : [];
  if (current.startsWith('-')) {
    // After a ref, the long form of a prompt's flag would be an argument.
    const forPrompts = promptFlags.flatMap(({ short, long }) => (ref ? short : long) ?? []);
    return [...params.map(({ flag }) => flag), ...Object.keys(runtimeFlags), ...forPrompts];
  }
  if (ref === undefined || previous === '--ref' || previous === 'help') {
    const commands = snapshot.catalog.active().filter(isCommand);
    return commands.map(({ name }) => name);
  }
  const choices = params.find(({ flag }) => flag === previous)?.shape.choices ?? [];
  return choices.map((choice) => toText(choice));
}

function takesValue(runtimeFlag = ''): boolean {
  const isPromptFlag = promptFlags.some(({ short }) => short === runtimeFlag);
  return isPromptFlag || Boolean(runtimeFlags[runtimeFlag]?.value);
}

function paramsOfCommand(snapshot: Snapshot, ref: string): Param[] {
  try {
    const { role, params } = snapshot.refs.resolve(ref);
    // A service's params are settings in the main skill, and never flags.
    return role === 'service' ? [] : paramsOf(Shape.of(params));
  } catch {
    // What has been typed so far need not name a skill.
    return [];
  }
}
