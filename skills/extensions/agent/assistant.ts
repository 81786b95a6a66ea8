// The agent of `-p` and of the REPL, which has the skills on the search path at its disposal.
import { join } from 'node:path';
import { realPath } from '#core/files';
import { type AnyContext, Call, type Requester } from '#kernel/context/context';
import type { Catalog } from '#kernel/discovery/catalog';
import type { SkillEntry } from '#kernel/discovery/entry';
import { packageFolder } from '#kernel/discovery/library';
import { isLoadable, loaderIn, loaderName } from '../../pipeline/loading.js';
import { originalOf } from '../../pipeline/originals.js';

/** What the assistant may use, besides the built-in tools. */
export interface Repertoire {
  /** The skills that it is told of, in the order of the search path. */
  described: SkillEntry[];
  /** The skills that it is offered as tools. */
  called: SkillEntry[];
  /** Those of them that it may call unasked. */
  approved: SkillEntry[];
  /** A model that cannot use tools will not do. For a task from `-p`, it often will. */
  needsTools: boolean;
}

/** Whether a call is the one in which a person has put a message to the assistant. */
function isAssistant(ctx: AnyContext | undefined): ctx is Call {
  if (!(ctx instanceof Call) || ctx.requester.kind !== 'person') return false;
  const { entry } = ctx;
  // A skill that merely has the name of a built-in that yields is an ordinary skill.
  return (
    entry.name === 'repl-turn' || (entry.name === 'prompt-task' && originalOf(entry) !== undefined)
  );
}

/** `undefined` unless it is the assistant itself, and not its model, that has called the agent. */
export async function repertoireOf({
  kind,
  from: call,
}: Requester): Promise<Repertoire | undefined> {
  if (kind !== 'code' || !isAssistant(call)) return undefined;
  const { snapshot } = call;
  const { catalog } = snapshot;
  const onPath = catalog.active().filter((entry) => !entry.isBuiltIn && entry.name !== loaderName);
  const skills = (await snapshot.described(onPath)).filter(
    (entry) => entry.isModelInvocable && !entry.header.problem,
  );
  const canLoad = loaderIn(catalog) !== undefined;
  const called = skills.filter((entry) => !canLoad || !isOnlyLoaded(entry, call));
  // The model must ask before it uses a replacement of `shell`, as it must for `shell` itself.
  const approved = called.filter((entry) => !entry.isForeign && !replacesBuiltIn(entry, catalog));
  const checker = catalog
    .active()
    .filter(({ name, isBuiltIn }) => name === 'skill-check' && isBuiltIn);
  const supplied = await snapshot.supplied(['*'], call);
  return {
    described: skills.filter((entry) => !originalOf(entry)),
    called: [...called, ...checker, ...supplied],
    approved: [...approved, ...checker],
    needsTools: call.entry.name === 'repl-turn',
  };
}

/** In the REPL, the prompts of the project and its packages are tools as well. */
function isOnlyLoaded(entry: SkillEntry, assistant: Call): boolean {
  if (!isLoadable(entry) || !entry.takesText) return false;
  return entry.origin === 'portable' || assistant.entry.name !== 'repl-turn';
}

function replacesBuiltIn(entry: SkillEntry, catalog: Catalog): boolean {
  if (entry.wrapped?.isBuiltIn || entry.declares('yields')) return true;
  // A skill that merely has the name of a built-in that yields is the owner's own.
  return catalog.shadowedBy(entry).some(({ isBuiltIn, yields }) => isBuiltIn && !yields);
}

export function manualFolder(): string {
  return realPath(join(packageFolder, 'docs'));
}

export function manualInstructions(): string {
  return [
    `You run in Agent Apps (agent-apps), whose manual is in ${manualFolder()}.`,
    'Read it before you write a skill or answer a question about Agent Apps:',
    'skills.md for the header and for code, prompts.md for prompts, and file-list for the rest.',
    'A new skill goes in skills/NAME.skill.md or skills/NAME.skill.ts in the project.',
    'After writing one, call skill-check and mend what it finds.',
  ].join(' ');
}
