import type { ToolPattern } from '#core/tool-patterns';
import { type AnyContext, type Call, type Requester, Step } from '#kernel/context/context';
import type { SkillEntry } from '#kernel/discovery/entry';

/** What a model or sandboxed code asks for is not trusted. */
export function isUntrusted({ kind }: Requester): boolean {
  return kind === 'model' || kind === 'sandbox';
}

/** The skills that a prompt names with `:tool`, as patterns. */
export function mentionsOf(ctx: AnyContext | undefined): ToolPattern[] {
  return ctx instanceof Step ? [] : (ctx?.mentionedTools ?? []).map((name) => ({ name, args: {} }));
}

/** The lists that bind a requester. A call must match each of them. */
export function listsOf({ from, step, lists = [] }: Requester): ToolPattern[][] {
  if (step) return [];
  const own = from?.allowedTools;
  return own ? [[...own, ...mentionsOf(from)], ...lists] : lists;
}

/** What the owner has listed for a model to use. Other people's skills approve nothing. */
export function approvalsOf({ from, approved = [] }: Requester): ToolPattern[] {
  if (!from || from.entry.isForeign || from.entry.origin === 'library') return approved;
  return [...(from.allowedTools ?? []), ...mentionsOf(from), ...approved];
}

/** Who is behind a call of `agent` or `code`. Their lists and their search level follow them into it. */
export function requesterBehind(ctx: AnyContext): Requester {
  if (ctx instanceof Step) {
    // The owner may lend a prompt some tools, as in the REPL.
    const { kind, approved } = ctx.call.requester;
    return { kind: 'code', from: ctx.call, approved: kind === 'person' ? approved : undefined };
  }
  const { kind, from, lists, approved } = ctx.requester;
  return { kind, from, lists, approved };
}

/** Who asks for what a directive does. The owner's prompt is the owner's code; another author's is trusted like a model. */
export function promptRequester(call: Call): Requester {
  return call.entry.isForeign ? { kind: 'model', from: call, step: true } : { kind: 'code' };
}

/** Whoever lists `*` has the tools and their own skills in mind, not `init` or `trust-revoke`. Those have to be named. */
export function isMeantBy({ name }: ToolPattern, entry: SkillEntry): boolean {
  return entry.origin !== 'library' || entry.tags.includes('tool') || !/^\*+$/.test(name);
}
