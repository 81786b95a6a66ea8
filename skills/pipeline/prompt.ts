import fs from 'node:fs';
import { relative, resolve } from 'node:path';
import { defineSlot, type Slot } from 'agent-apps';
import { digestOf } from '#core/digest';
import { isInside } from '#core/files';
import type { Call } from '#kernel/context/context';
import { invokeStep } from '#kernel/context/invoke';
import type { Snapshot } from '#kernel/context/snapshot';
import type { SkillEntry } from '#kernel/discovery/entry';
import { composePrompt, directivesOf } from './prompt-composer.js';

/**
 * What a session keeps in a call's locals: the messages before its prompt, and a place for that
 * prompt.
 */
export interface Conversation {
  history: { role: 'user' | 'assistant'; text: string }[];
  prompt?: string;
}

export const conversationSlot: Slot<Conversation> = defineSlot('agent-apps.conversation', {
  scope: 'local',
});

export function conversationOf(call: Call): Conversation | undefined {
  return conversationSlot.get(call);
}

/**
 * Puts a markdown skill's prompt to the agent. `by` says whether that is because its delegate fell
 * back.
 */
export async function runPrompt(call: Call, by: 'model' | 'fallback' = 'model'): Promise<unknown> {
  const prompt = await (call.prompt?.() ?? composePrompt(call, { directives: false }));
  // A context skill is its text.
  if (call.entry.role === 'context') return prompt;
  call.span.served = { by, prompt: promptDigest(call.entry, call.snapshot) };
  const conversation = conversationOf(call);
  if (conversation) conversation.prompt = prompt;
  const returns = call.setting('returns');
  const args = returns ? { prompt, returns } : { prompt };
  const agent = await call.snapshot.resolve('agent');
  return invokeStep(agent, args, call);
}

const digestsBySnapshot = new WeakMap<Snapshot, WeakMap<SkillEntry, string>>();

/** Tells the journal's runs of this prompt from those of an earlier one. */
export function promptDigest(entry: SkillEntry, snapshot: Snapshot): string {
  const digests = digestsBySnapshot.get(snapshot) ?? new WeakMap<SkillEntry, string>();
  digestsBySnapshot.set(snapshot, digests);
  const digest = digests.get(entry) ?? computeDigest(entry, snapshot);
  digests.set(entry, digest);
  return digest;
}

function computeDigest(entry: SkillEntry, snapshot: Snapshot): string {
  const contextFiles = contextSkills(snapshot).map(({ source }) => source);
  const texts = [...inlinedFiles(entry, snapshot), ...contextFiles].map((file) => {
    const isFile = snapshot.files.watch.look(file).stats?.isFile();
    return isFile && fs.readFileSync(file, 'utf8');
  });
  return digestOf([entry.body, ...texts].join('\0')).slice(0, 16);
}

/** The files that another author's prompt names are not read, as that may need approval. */
function inlinedFiles(entry: SkillEntry, snapshot: Snapshot): string[] {
  if (entry.isForeign) return [];
  return directivesOf(entry, snapshot)
    .filter(({ name }) => name === 'inline')
    .map(({ label }) => resolve(entry.folder, label.trim()));
}

/** The project's own context skills. Those outside it differ between machines. */
export function contextSkills({ catalog }: Snapshot): SkillEntry[] {
  return catalog.withRole('context').filter(({ origin }) => origin === 'project');
}

/**
 * The file in the workspace that belongs to a skill: its own path with another ending. Outside the
 * project there is none.
 */
export function workspaceFile(
  entry: SkillEntry,
  { root, workspace }: Pick<Snapshot, 'root' | 'workspace'>,
  ending: string,
): string | undefined {
  // The library lies inside a project that has the runtime in its node_modules.
  if (entry.origin === 'library') return undefined;
  if (entry.place.inline || !isInside(root, entry.source)) return undefined;
  const pathInProject = relative(root, entry.source);
  return resolve(workspace, pathInProject.replace(/(\.(md|m?js|ts))?$/i, ending));
}
