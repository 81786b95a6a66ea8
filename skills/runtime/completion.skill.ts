import { resolve } from 'node:path';
import { toText } from 'agent-apps';
import { Shape } from '#core/shape';
import { engine } from '#kernel/api';
import { runtimeFlags } from '#kernel/cli/flags';
import type { Call } from '#kernel/context/context';
import { Host } from '#kernel/context/host';
import { Snapshot } from '#kernel/context/snapshot';
import type { SkillEntry } from '#kernel/discovery/entry';
import { completionScripts } from './completion-scripts.js';
import { paramsOf } from './usage.js';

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

export default async function completion(
  ctx: Call,
  { shell, words }: Args,
): Promise<string | undefined> {
  if (!words) return completionScripts[shell];
  const before = words.slice(0, -1);
  const current = words.at(-1) ?? '';
  const cwd = resolve(ctx.cwd, ...before.filter((_, index) => before[index - 1] === '-C'));
  const snapshot = await Snapshot.open(new Host(cwd, ctx.env, engine, { runsCode: false }));
  // A schema's words end up on a command line, where anything but plain text could be run.
  const plain = candidates(snapshot, before, current).filter(
    (word) => word.startsWith(current) && /^[\w./:@+-]+$/.test(word),
  );
  return plain.join('\n') || undefined;
}

function candidates(snapshot: Snapshot, before: string[], current: string): string[] {
  const previous = before.at(-1) ?? '';
  if (runtimeFlags[previous]?.value) return [];
  const ref = before.find(
    (word, index) => !word.startsWith('-') && !runtimeFlags[before[index - 1] ?? '']?.value,
  );
  const params = paramsOf(Shape.of(ref && find(snapshot, ref)?.params));
  if (current.startsWith('-'))
    return [...params.map(({ flag }) => flag), ...Object.keys(runtimeFlags)];
  if (ref === undefined || previous === '--ref' || previous === 'help') {
    const commands = snapshot.catalog
      .active()
      .filter((entry) => !entry.role && !entry.isHidden && entry.isUserInvocable);
    return commands.map(({ name }) => name);
  }
  return (
    params.find(({ flag }) => flag === previous)?.shape.choices.map((choice) => toText(choice)) ??
    []
  );
}

function find(snapshot: Snapshot, ref: string): SkillEntry | undefined {
  try {
    return snapshot.refs.resolve(ref);
  } catch {
    return undefined;
  }
}
