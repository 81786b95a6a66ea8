import { relative, resolve } from 'node:path';
import { type Call, digestOf, invokeStep, isInside, type SkillEntry, type Snapshot } from '#kernel';
import { composePrompt } from '../directives/compose.js';

/** Puts a markdown skill's prompt to the agent. `by` says whether that is because its delegate fell back. */
export async function runPrompt(call: Call, by: 'model' | 'fallback' = 'model'): Promise<unknown> {
  const prompt = await (call.prompt?.() ?? composePrompt(call, { directives: false }));
  // A context skill is its text.
  if (call.entry.role === 'context') return prompt;
  call.span.served = { by, prompt: promptDigest(call.entry) };
  const returns = call.setting('returns');
  return invokeStep(await call.snapshot.resolve('agent'), returns ? { prompt, returns } : { prompt }, call);
}

const digests = new WeakMap<SkillEntry, string>();

/** Tells the journal's runs of this prompt from those of an earlier one. */
export function promptDigest(entry: SkillEntry): string {
  if (!digests.has(entry)) digests.set(entry, digestOf(entry.body).slice(0, 16));
  return digests.get(entry) as string;
}

/** The file in the workspace that belongs to a skill: its own path with another ending. Outside the project there is none. */
export function workspaceFile(
  entry: SkillEntry,
  { root, workspace }: Pick<Snapshot, 'root' | 'workspace'>,
  ending: string,
): string | undefined {
  if (entry.origin === 'library' || entry.place.inline || !isInside(root, entry.source)) return undefined;
  return resolve(workspace, relative(root, entry.source).replace(/(\.(md|m?js|ts))?$/i, ending));
}
