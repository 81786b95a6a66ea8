import { formatPattern, type ToolPattern } from '#core/tool-patterns';
import { type AnyContext, type Call, type Requester, Step } from '#kernel/context/context';
import type { SkillEntry } from '#kernel/discovery/entry';
import { loadedForSlot } from './loading.js';
import { originalOf } from './originals.js';

export { isUntrusted } from './untrusted.js';

/** The skills that a prompt names with `:tool`, as patterns. */
export function mentionsOf(ctx: AnyContext | undefined): ToolPattern[] {
  if (ctx instanceof Step) return [];
  const names = ctx?.mentionedTools ?? [];
  return names.map((name) => ({ name, args: {} }));
}

/** The lists that bind a requester. A call must match each of them. */
export function listsOf({ from, step, lists = [] }: Requester): ToolPattern[][] {
  if (step) return [];
  const allowedTools = from?.allowedTools;
  if (!allowedTools) return lists;
  return [[...allowedTools, ...mentionsOf(from)], ...lists];
}

/**
 * Who is taken to use a file tool, when a skill that this requester may call does so for it. Its
 * lists need not have the tool too, but once one of them names the tool, they all bind.
 */
export function asUserOf(tool: 'file-read' | 'file-write', requester: Requester): Requester {
  const isNamed = listsOf(requester).some((list) => list.some(({ name }) => name === tool));
  return { ...requester, step: !isNamed };
}

/**
 * What the owner has listed for a model to use. Built-ins and other people's skills approve
 * nothing.
 */
export function approvalsOf({ from, approved = [] }: Requester): ToolPattern[] {
  if (!from || from.entry.isForeign || from.entry.isBuiltIn) return approved;
  const listed = [...(from.allowedTools ?? []), ...mentionsOf(from)];
  const original = listed.length > 0 ? originalOf(from.entry) : undefined;
  // In a copy or a wrapper of a built-in, only what has been added is the owner's word.
  const ownersPatterns = listed.filter((pattern) => !original || !isListedBy(original, pattern));
  return [...ownersPatterns, ...approved];
}

function isListedBy(builtIn: SkillEntry, pattern: ToolPattern): boolean {
  const text = formatPattern(pattern);
  if (builtIn.allowedTools?.map(formatPattern).includes(text)) return true;
  return !builtIn.isModule && builtIn.body.includes(`:tool[${text}]`);
}

/**
 * Who is behind a call of `agent` or `code`. Their lists and their search level follow them into
 * it.
 */
export function requesterBehind(ctx: AnyContext): Requester {
  if (ctx instanceof Step) {
    // The owner may lend a prompt some tools, as in the REPL.
    const { kind, approved } = ctx.call.requester;
    return { kind: 'code', from: ctx.call, approved: kind === 'person' ? approved : undefined };
  }
  const { kind, from, lists, approved } = ctx.requester;
  return { kind, from, lists, approved };
}

/**
 * Who asks for what a directive does. The owner's prompt is the owner's code; another author's is
 * trusted like a model; and in a skill that a model has loaded, it is that model.
 */
export function promptRequester(call: Call): Requester {
  const model = loadedForSlot.get(call);
  if (model) return model;
  return call.entry.isForeign ? { kind: 'model', from: call, step: true } : { kind: 'code' };
}

/** Whether a prompt is being composed for `skill-load`, and not in order to be run. */
export function isLoaded(call: Call): boolean {
  return loadedForSlot.get(call) !== undefined;
}

/**
 * Whoever lists `*` has the tools and their own skills in mind, not `init` or `trust-revoke`. Those
 * have to be named, and so do their wrappers and copies.
 */
export function isMeantBy({ name }: ToolPattern, entry: SkillEntry): boolean {
  const matchesEverything = /^\*+$/.test(name);
  if (!matchesEverything) return true;
  const original = originalOf(entry);
  return !original || original.tags.includes('tool');
}
