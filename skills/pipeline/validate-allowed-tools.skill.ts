// This skill is not on the public API, because it reads the lists of tools that bind a requester,
// which only the engine carries from call to call.
import { SkillError } from 'agent-apps';
import { valueAt } from '#core/path-expression';
import { formatPattern, type ToolPattern } from '#core/tool-patterns';
import type { Call, Step } from '#kernel/context/context';
import type { SkillEntry } from '#kernel/discovery/entry';
import { isName } from '#kernel/discovery/refs';
import { isUntrusted, listsOf } from './access.js';
import { narrowestPattern, Request } from './matching/request.js';
import { builtInNamesake } from './originals.js';

export const frontmatter = {
  name: 'validate-allowed-tools',
  description: "Refuse a call that the caller's allowed-tools does not list",
  metadata: { role: 'middleware', tags: ['transparent'], visibility: 'hidden' },
};

export default function validateAllowedTools(ctx: Step): Promise<unknown> {
  const { target } = ctx;
  const { requester } = target;
  if (requester.permitted) return ctx.manager.next();
  if (isUntrusted(requester)) {
    assertListed(target);
    assertNamesOnly(target);
    assertNoneForCode(target);
    assertModelInvocable(target);
  } else if (requester.from) {
    assertListed(target);
  }
  return ctx.manager.next();
}

function assertListed(call: Call): void {
  const lists = listsOf(call.requester);
  if (lists.length === 0) return;
  const request = new Request(call);
  const unmetList = lists.find((list) => !request.isCoveredBy(list));
  if (unmetList) throw notListed(call, unmetList);
}

function notListed(call: Call, list: ToolPattern[]): SkillError {
  const caller = call.requester.from?.entry;
  const needed = formatPattern(narrowestPattern(call));
  const listed = list.map(formatPattern).join(', ') || 'nothing';
  const message = `${caller?.name ?? 'The model'} may not call ${needed}: it is allowed ${listed}`;
  const hint = `To allow it, add this to allowed-tools: ${JSON.stringify(needed)}`;
  return new SkillError('DENIED', message, { where: caller?.source, hint });
}

/** A path or an inline ref would have the runtime run code that nobody has approved. */
function assertNamesOnly({ entry, args: { ref } }: Call): void {
  if (ref === undefined || !mayResolveRef(entry)) return;
  if (typeof ref === 'string' && isName(ref)) return;
  throw new SkillError(
    'DENIED',
    'A model or a sandbox can name a skill only by its name, not by a path or an inline ref',
  );
}

/**
 * Whether a skill may take its argument `ref` for a skill to load. Code that replaces a built-in
 * which does so could be a copy with any changes, so its name is enough.
 */
function mayResolveRef(entry: SkillEntry): boolean {
  if (entry.isBuiltIn) return true;
  const runsCode = entry.isModule || entry.metadata.delegate !== undefined;
  return runsCode && valueAt(builtInNamesake(entry)?.params, ['properties', 'ref']) !== undefined;
}

/** The variables of `shell`, for one, would let a command that a pattern allows run any other. */
function assertNoneForCode({ entry, args }: Call): void {
  const isCodeOnly = (param: string): boolean =>
    Boolean(valueAt(entry.params, ['properties', param, 'x-code-only']));
  const param = Object.keys(args).find(isCodeOnly);
  if (!param) return;
  const message = `The argument ${param} of ${entry.name} is not for models or sandboxed code`;
  throw new SkillError('DENIED', message);
}

function assertModelInvocable({ entry, requester }: Call): void {
  if (requester.step || entry.isModelInvocable) return;
  const message = `${entry.name} is not for models or sandboxed code`;
  throw new SkillError('DENIED', message, { where: entry.source });
}
